"""The decoder for the webdataset package."""

from PIL import Image

from . import _codec, _server


def webdataset_decoder(key: str, data: bytes) -> Image.Image | None:
    """Decode a sample's `.rqmf` member to an RGB image: pass this to `WebDataset.decode`."""
    if key.rpartition(".")[2] != "rqmf":
        return None
    return _server.call({"op": "decode"}, data, _codec.rgb_image)
