"""The decoder for the webdataset package."""

from PIL import Image

from . import _codec, _server


def webdataset_decoder(key: str, data: bytes, *, upright: bool = True) -> Image.Image | None:
    """Decode a sample's `.rqmf` member to an RGB image: pass this to `WebDataset.decode`."""
    if key.rpartition(".")[2] != "rqmf":
        return None
    return _server.call({"op": "decode", "rgba": True, "upright": bool(upright)}, data, _codec.rgb_image)
