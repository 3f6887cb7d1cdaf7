"""The Pillow plugin."""

import os
from typing import IO, Any

from PIL import Image, ImageFile

from . import _codec, _server

_FORMAT = "RQMF"
_MAGIC = b"RQMF"
_SAVE_OPTIONS = ("quality", "bpp", "psnr", "profile", "chroma", "iterations", "short_side")


class RqmfImageFile(ImageFile.ImageFile):
    format = _FORMAT
    format_description = "Regularized quantized matrix factorization"

    def _open(self) -> None:
        assert self.fp is not None
        start = self.fp.tell()
        name = os.fsdecode(self.filename or "")
        header = _server.call({"op": "header"}, self.fp.read(), lambda header, _: header, name)
        self._size = (header["width"], header["height"])
        self._mode = "L" if header["grey"] else "RGB"
        self.info.update(_codec.metadata(header))
        self.tile = [ImageFile._Tile(_FORMAT, (0, 0, *self.size), start, (name,))]


class _Decoder(ImageFile.PyDecoder):
    _pulls_fd = True

    def decode(self, buffer: Any) -> tuple[int, int]:
        assert self.fd is not None
        _server.call({"op": "decode"}, self.fd.read(), lambda _, pixels: self.set_as_raw(bytes(pixels)), self.args[0])
        return -1, 0


def _save(image: Image.Image, file: IO[bytes], _name: str | bytes) -> None:
    options = {name: image.encoderinfo[name] for name in _SAVE_OPTIONS if name in image.encoderinfo}
    file.write(_codec.encode(image, **options))


def register() -> None:
    Image.register_open(_FORMAT, RqmfImageFile, lambda head: head.startswith(_MAGIC))
    Image.register_decoder(_FORMAT, _Decoder)
    Image.register_save(_FORMAT, _save)
    Image.register_extension(_FORMAT, ".rqmf")
