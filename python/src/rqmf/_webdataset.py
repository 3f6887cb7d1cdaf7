"""The decoder for the webdataset package."""

from PIL import Image

from . import _codec


def webdataset_decoder(key: str, data: bytes) -> Image.Image | None:
    """Decode a sample's `.rqmf` member to an RGB image: pass this to `WebDataset.decode`."""
    if key.rpartition(".")[2] != "rqmf":
        return None
    return _codec.rgb_image({"op": "decode"}, data)
