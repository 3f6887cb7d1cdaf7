"""Single images: bytes to arrays and pictures, and back."""

from __future__ import annotations

import base64
from typing import TYPE_CHECKING, Any, Literal, cast

from PIL import ExifTags, Image

from . import _server

# NumPy is imported late so that the `rqmf` command, which loads this package, starts quickly.
if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray


def _to_array(header: _server.Fields, pixels: _server.Bytes) -> NDArray[np.uint8]:
    import numpy as np

    shape = (header["height"], header["width"])
    return np.frombuffer(pixels, np.uint8).reshape(shape if header["grey"] else (*shape, 3)).copy()


def decode(data: bytes | bytearray | memoryview, *, upright: bool = True) -> NDArray[np.uint8]:
    """Decode an image to a uint8 array: H x W x 3, or H x W if it is grey. Unless upright, it lies as it is stored."""
    return _server.call({"op": "decode", "upright": bool(upright)}, memoryview(data).cast("B"), _to_array)


def _unpack(image: Image.Image) -> tuple[Image.Image, int]:
    """Return a Pillow image as grey or RGB, with its alpha if it has one, and its orientation."""
    if image.mode.startswith(("I", "F")):
        raise ValueError(f"the image must have 8-bit values, not mode {image.mode}")
    image.load()  # This turns a TIFF, and takes its tag away.
    orientation = image.getexif().get(ExifTags.Base.Orientation)
    mode = ("L" if image.mode in ("1", "L", "LA", "La") else "RGB") + ("A" if image.has_transparency_data else "")
    return image.convert(mode), orientation if isinstance(orientation, int) and 1 < orientation <= 8 else 0


def encode(
    array: ArrayLike | Image.Image,
    *,
    quality: float | None = None,
    bpp: float | None = None,
    psnr: float | None = None,
    profile: Literal["rate", "train", "paper"] = "rate",
    chroma: Literal[420, 444] | None = None,
    iterations: int | None = None,
    short_side: int | None = None,
) -> bytes:
    """Compress a uint8 array, H x W x 3 or H x W, or a Pillow image.

    Give at most one of quality (1 to 100; 75 by default), bpp and psnr.
    The options mean what the flags of `rqmf compress` do. A Pillow image keeps
    its orientation, and one with transparency is laid on white or black.
    """
    import numpy as np

    orientation, channels = 0, [(), (1,), (3,)]
    if isinstance(array, Image.Image):
        (array, orientation), channels = _unpack(array), [(), (2,), (3,), (4,)]
    pixels = np.asarray(array)
    if pixels.dtype != np.uint8:
        raise ValueError(f"the array must be uint8, not {pixels.dtype}")
    if pixels.ndim < 2 or pixels.shape[2:] not in channels or pixels.size == 0:
        raise ValueError(f"the array must be H x W x 3 or H x W and not empty, but is {pixels.shape}")
    if chroma not in (None, 420, 444):
        raise ValueError(f"chroma must be 420 or 444, not {chroma!r}")
    if short_side is not None and short_side < 1:
        raise ValueError(f"short_side must be at least 1, not {short_side}")
    goals = {"quality": quality, "bpp": bpp, "psnr": psnr}
    given = {name: float(goal) for name, goal in goals.items() if goal is not None}
    if len(given) > 1:
        raise ValueError("give only one of quality, bpp and psnr")
    for name, goal in given.items():
        if not 0 < goal < float("inf"):
            raise ValueError(f"{name} must be a positive number, not {goal:g}")
    options = {
        **given,
        "profile": profile,
        "chroma": int(chroma or 0),
        "iterations": None if iterations is None else int(iterations),
    }
    height, width = pixels.shape[:2]
    request = {"op": "encode", "width": width, "height": height, "shortSide": int(short_side or 0), "options": options}
    values = np.ascontiguousarray(pixels).data.cast("B")
    return _server.call(
        {**request, "orientation": orientation}, values, lambda _, data: bytes(data), refusal=ValueError
    )


def metadata(header: _server.Fields) -> dict[str | tuple[int, int], bytes]:
    """Return the `info` of a Pillow image: its colour profile, and the orientation that `exif_transpose` reads."""
    info: dict[str | tuple[int, int], bytes] = {}
    if header["orientation"]:
        exif = Image.Exif()
        exif[ExifTags.Base.Orientation] = header["orientation"]
        info["exif"] = exif.tobytes()
    if "icc" in header:
        info["icc_profile"] = base64.b64decode(header["icc"])
    return info


def rgb_image(header: _server.Fields, pixels: _server.Bytes) -> Image.Image:
    """Return what ImageFolder's loader gives: RGB, whatever was stored.

    The request must have asked for rgba. Pillow keeps four bytes for a pixel, so it only has to copy these.
    """
    # Image.frombytes would first fill the image with black.
    image = Image.new("L" if header["grey"] else "RGB", (header["width"], header["height"]), None)
    image.frombytes(cast(bytes, pixels), "raw", "L" if header["grey"] else "RGBX")
    image.info.update(metadata(header))
    return image.convert("RGB") if header["grey"] else image


def rgb_tensor(header: _server.Fields, body: _server.Bytes) -> Any:
    """Return what torchvision's decode_image gives: uint8 3 x H x W, with channels last in memory."""
    import torch

    pixels = _to_array(header, body)
    return torch.from_numpy(pixels[..., None].repeat(3, 2) if pixels.ndim == 2 else pixels).permute(2, 0, 1)
