"""Writes heif.tar.gz: small AVIF and HEIC files, each followed by the upright RGBA that Pillow sees in it.

Needs a Pillow that reads AVIF, pillow-heif and avifenc.
"""

import io
import struct
import subprocess
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pillow_heif
from PIL import Image, ImageCms, ImageOps

pillow_heif.register_heif_opener()


def scene(width: int, height: int, mode: str = "RGB") -> Image.Image:
    corners = Image.frombytes(
        "RGBA", (2, 2), bytes([230, 30, 40, 255, 20, 200, 60, 255, 30, 50, 220, 90, 240, 230, 200, 160])
    )
    return corners.resize((width, height), Image.BILINEAR).convert(mode)


def saved(image: Image.Image, kind: str, **options: object) -> bytes:
    file = io.BytesIO()
    image.save(file, kind, quality=80, **options)
    return file.getvalue()


def avifenc(image: Image.Image, *flags: str) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        image.save(f"{folder}/in.png")
        subprocess.run(["avifenc", *flags, f"{folder}/in.png", f"{folder}/out.avif"], check=True, capture_output=True)
        return Path(folder, "out.avif").read_bytes()


def files() -> Iterator[tuple[str, bytes]]:
    photo, lab = scene(34, 26), ImageCms.ImageCmsProfile(ImageCms.createProfile("XYZ")).tobytes()
    for kind, ending in (("AVIF", "avif"), ("HEIF", "heic")):
        yield f"plain.{ending}", saved(photo, kind)
        yield f"odd.{ending}", saved(scene(21, 19), kind)
        yield f"grey.{ending}", saved(photo.convert("L"), kind, subsampling="4:0:0" if kind == "AVIF" else None)
        yield f"alpha.{ending}", saved(scene(34, 26, "RGBA"), kind)
        yield f"profile.{ending}", saved(photo, kind, icc_profile=lab)
        yield f"frames.{ending}", saved(photo, kind, save_all=True, append_images=[ImageOps.flip(photo)])
        for orientation in range(2, 9):
            exif = Image.Exif()
            exif[274] = orientation
            yield f"turned {orientation}.{ending}", saved(scene(24, 16), kind, exif=exif.tobytes())
    yield "grey alpha.avif", avifenc(scene(34, 26, "LA"), "--yuv", "400")
    yield "deep.avif", avifenc(photo, "--depth", "10")
    yield "grid.avif", avifenc(scene(128, 64), "--grid", "2x1")
    yield "limited.avif", avifenc(photo, "--range", "limited", "--cicp", "1/1/1")
    yield "wide.avif", avifenc(photo, "--cicp", "12/13/6")
    yield "thumbnail.heic", saved(photo, "HEIF", thumbnails=[16])
    for chroma in (422, 444):
        yield f"{chroma}.heic", saved(photo, "HEIF", chroma=chroma)
    yield "rgb.heic", saved(photo, "HEIF", chroma=444, matrix_coefficients=0)
    limited = {"matrix_coefficients": 1, "full_range_flag": 0, "color_primaries": 1, "transfer_characteristics": 1}
    yield "limited.heic", saved(photo, "HEIF", **limited)
    yield "limited in its stream.heic", saved(photo, "HEIF", **limited).replace(b"colrnclx", b"freenclx")
    yield "other brand.heic", saved(photo, "HEIF").replace(b"ftypheic", b"ftypmif1")
    yield "grid.heic", saved(scene(100, 66), "HEIF", tile_size=64)
    yield "limited grid.heic", saved(scene(100, 66), "HEIF", tile_size=64, **limited)
    yield "turned alpha.heic", saved(scene(33, 20, "RGBA"), "HEIF", exif=exif.tobytes())
    yield "turned grid.heic", saved(scene(100, 66), "HEIF", tile_size=64, exif=exif.tobytes())
    yield "grey grid.heic", saved(scene(100, 66, "L"), "HEIF", tile_size=64)
    deep = {
        "deep": ("RGB", limited),
        "deep grid": ("RGB", {"tile_size": 64}),
        "deep alpha": ("RGBA", {}),
        "deep grey": ("L", {}),
    }
    for name, (mode, options) in deep.items():
        file, doubled = io.BytesIO(), bytes(v for v in scene(70, 20, mode).tobytes() for _ in range(2))
        pillow_heif.encode(f"{mode};16", (70, 20), doubled, file, quality=80, **options)
        yield f"{name}.heic", file.getvalue()


def main() -> None:
    with tarfile.open(Path(__file__).with_name("heif.tar.gz"), "w:gz") as archive:
        for name, data in files():
            seen = ImageOps.exif_transpose(Image.open(io.BytesIO(data)))
            seen = (seen.point(lambda v: v / 256) if seen.mode == "I;16" else seen).convert("RGBA")
            for member, content in ((name, data), (f"{name}.rgba", struct.pack(">II", *seen.size) + seen.tobytes())):
                info = tarfile.TarInfo(member)
                info.size = len(content)
                archive.addfile(info, io.BytesIO(content))


if __name__ == "__main__":
    main()
