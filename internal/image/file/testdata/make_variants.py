"""Writes variants.tar.gz: one drawn picture in many kinds of file, each with what Pillow sees in it.

    python make_variants.py [WIDTH HEIGHT] > variants.tar.gz

Needs numpy, Pillow, ImageMagick and libwebp's programs. Each NAME is followed by
NAME.rgba, which holds the width and height as big-endian 32-bit numbers and then the pixels.
"""

import gzip
import io
import struct
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

Variants = Iterator[tuple[str, bytes]]

# ImageMagick's options, by format. OPAQUE and GREY stand for the options below.
OPAQUE = "-alpha off"
GREY = "-alpha off -colorspace Gray"
PNG_TYPES = {0: (1, 2, 4, 8, 16), 2: (8, 16), 4: (8, 16), 6: (8, 16)}
MAGICK = {
    "png": [
        f"{GREY if kind == 0 else OPAQUE if kind == 2 else '-colorspace Gray' if kind == 4 else ''} -depth {depth}"
        f" -define png:color-type={kind} -define png:bit-depth={depth} -interlace {interlace}"
        for kind, depths in PNG_TYPES.items()
        for depth in depths
        for interlace in ("None", "PNG")
    ]
    + [f"{OPAQUE} -quality 9{row_filter}" for row_filter in range(1, 5)],
    "gif": ["-interlace GIF", f"{OPAQUE} -colors 2", f"{OPAQUE} -repage 99x98+5+7", "-repage 99x98+5+7", GREY],
    "bmp2": [OPAQUE, f"{OPAQUE} -colors 16", f"{OPAQUE} -colors 200"],
    "bmp3": [OPAQUE, f"{OPAQUE} -colors 200 -compress RLE", f"{OPAQUE} -colors 16 -compress None", "-monochrome"],
    "bmp": ["", f"{OPAQUE} -define bmp:subtype=RGB565", f"{OPAQUE} -define bmp:subtype=RGB555"],
    "ppm": ["-depth 16", "-depth 5", "-depth 10", "-compress None", "-depth 16 -compress None"],
    "pgm": ["-depth 16", "-depth 12", "-depth 3", "-compress None"],
    "pbm": ["", "-compress None"],
    "tiff64": [OPAQUE, "-compress LZW"],
    "tiff": [
        *(f"{OPAQUE} -compress {method}" for method in ("None", "LZW", "Zip", "RLE", "JPEG")),
        *(f"{GREY} -depth {depth} -compress None" for depth in (1, 2, 4, 8, 12, 16)),
        *(f"{OPAQUE} -colors {n} -type Palette" for n in (2, 4, 16, 200)),
        *(f"-depth 16 -compress LZW -define tiff:endian={order}" for order in ("msb", "lsb")),
        *(f"{OPAQUE} -interlace Plane -compress Zip -depth {depth}" for depth in (8, 16)),
        *(f"{OPAQUE} -compress {method} -define tiff:tile-geometry=16x16" for method in ("None", "LZW", "JPEG")),
        *(f"{GREY} -monochrome -compress {method}" for method in ("Fax", "Group4")),
        f"{GREY} -monochrome -compress Group4 -define tiff:fill-order=lsb",
        f"{GREY} -compress LZW -define tiff:fill-order=lsb",
        f"{GREY} -define quantum:polarity=min-is-white",
        f"{GREY} -compress JPEG",
        f"{OPAQUE} -define tiff:rows-per-strip=3 -compress Zip",
        f"{OPAQUE} -colorspace CMYK",
        f"{OPAQUE} -colorspace CMYK -depth 16",
        "-define tiff:alpha=associated",
        "-define tiff:alpha=unspecified",
        "-colorspace Gray",
    ],
    "jpg": [
        f"{OPAQUE} -colorspace CMYK",
        f"{OPAQUE} -colorspace CMYK -sampling-factor 2x2,1x1,1x1,2x2 -interlace JPEG",
    ],
}


def picture(width: int, height: int) -> Image.Image:
    y, x = np.mgrid[:height, :width]
    waves = [128 + 127 * np.sin(x / a + y / b) for a, b in ((3, 7), (-5, 4), (9, -2))]
    return Image.fromarray(np.dstack([*waves, np.clip(24 * x - 48, 0, 255)]).astype(np.uint8))


def save(image: Image.Image, kind: str, **options: Any) -> bytes:
    out = io.BytesIO()
    image.save(out, kind, **options)
    return out.getvalue()


def turned(orientation: int) -> Image.Exif:
    exif = Image.Exif()
    exif[274] = orientation
    return exif


def from_pillow(rgba: Image.Image) -> Variants:
    rgb = rgba.convert("RGB")
    modes = {
        "png": "1 L LA P RGB RGBA",
        "gif": "1 L P RGBA",
        "bmp": "1 L P RGB RGBA",
        "tiff": "1 L LA P PA RGB RGBA CMYK YCbCr",
        "ppm": "1 L RGB",
        "jpeg": "L RGB CMYK",
        "webp": "RGB RGBA",
    }
    for kind, names in modes.items():
        for mode in names.split():
            yield f"mode {mode}.{kind}", save((rgba if "A" in mode else rgb).convert(mode), kind)
    for kind in ("png", "gif", "tiff", "webp"):
        yield f"frames.{kind}", save(rgb, kind, save_all=True, append_images=[rgb.rotate(180)])
    for kind in ("png", "jpeg", "tiff", "webp"):
        yield f"profile.{kind}", save(rgb, kind, icc_profile=bytes(200))
    for kind in ("png", "jpeg", "webp"):
        yield f"turned.{kind}", save(rgb, kind, exif=turned(6))
    for orientation in range(2, 9):
        yield f"upright {orientation}.tiff", save(rgb, "tiff", exif=turned(orientation), compression="tiff_lzw")
    for mode in ("L", "P", "RGB"):
        image = rgb.convert(mode)
        yield f"key {mode}.png", save(image, "png", transparency=image.getpixel((0, 0)))
    for bits in (1, 2, 4):
        yield f"palette {bits}.png", save(rgb.quantize(1 << bits), "png", bits=bits)
    for method in ("group3", "group4", "packbits"):
        yield f"{method}.tiff", save(rgb.convert("1"), "tiff", compression=method)
    yield "ycbcr jpeg.tiff", save(rgb.convert("YCbCr"), "tiff", compression="jpeg")
    yield "lossless.webp", save(rgba, "webp", lossless=True, exact=True)
    yield "rgb.jpeg", save(rgb, "jpeg", keep_rgb=True)


def from_programs(rgba: Image.Image, folder: Path) -> Variants:
    def run(command: str) -> bytes:
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
        return (folder / "out").read_bytes()

    rgba.save(folder / "in.png")
    for kind, option_sets in MAGICK.items():
        for options in option_sets:
            name = options.replace(OPAQUE, "").replace("-define ", "").replace("png:", "").strip()
            yield f"{name}.{kind}", run(f"convert in.png {options} -strip {kind}:out")
    rgba.save(folder / "in.webp")
    yield "frames offset.webp", run("webpmux -frame in.webp +9+4+6 -frame in.webp +9 -o out")


def bmp(width: int, height: int, depth: int, method: int, palette: bytes, pixels: bytes) -> bytes:
    info = struct.pack("<IiiHHI12xII", 40, width, height, 1, depth, method, len(palette) // 4, 0) + palette
    return b"BM" + struct.pack("<III", 14 + len(info) + len(pixels), 0, 14 + len(info)) + info + pixels


def by_hand() -> Variants:
    palette = bytes(range(20, 84))
    yield "top down.bmp", bmp(2, -2, 24, 0, b"", bytes(range(0, 160, 10)))
    yield "plain 16.bmp", bmp(2, 2, 16, 0, b"", bytes(range(0, 240, 30)))
    yield "runs 4.bmp", bmp(7, 2, 4, 2, palette, bytes.fromhex("0712 0000 0005 3456 7000 029a 0001"))
    yield "runs that skip.bmp", bmp(4, 3, 8, 1, palette, bytes.fromhex("0105 0002 0101 0207 0000 0409 0001"))
    yield "comments.pgm", b"P5 # one\n#two\r2\t1 255\n\n#"
    yield "no spaces.pbm", b"P1\n3 2\n010\n1 01"


def seen_by_pillow(data: bytes) -> bytes:
    with Image.open(io.BytesIO(data)) as image:
        if image.mode.startswith("I"):  # Pillow would clip deep grey
            bits = image.tag_v2[258][0] if hasattr(image, "tag_v2") else 16
            rgba = Image.fromarray((np.asarray(image) >> bits - 8).astype(np.uint8)).convert("RGBA")
        else:
            rgba = image.convert("RGBA")
    return struct.pack(">II", *rgba.size) + rgba.tobytes()


def main() -> None:
    rgba = picture(*map(int, sys.argv[1:] or ("21", "19")))
    with (
        tempfile.TemporaryDirectory() as folder,
        gzip.GzipFile("", "w", fileobj=sys.stdout.buffer, mtime=0) as packed,
        tarfile.open(fileobj=packed, mode="w") as archive,
    ):
        for name, data in (*from_pillow(rgba), *from_programs(rgba, Path(folder)), *by_hand()):
            for suffix, content in (("", data), (".rgba", seen_by_pillow(data))):
                member = tarfile.TarInfo(name + suffix)
                member.size = len(content)
                archive.addfile(member, io.BytesIO(content))


if __name__ == "__main__":
    main()
