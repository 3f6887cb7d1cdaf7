"""Read and write rqmf images and datasets.

Importing the package also teaches Pillow to open and save `.rqmf` files.
"""

from . import _pillow
from ._codec import decode, encode
from ._dataset import Dataset
from ._errors import Error
from ._loader import Loader
from ._webdataset import webdataset_decoder

__all__ = ["Dataset", "Error", "Loader", "decode", "encode", "webdataset_decoder"]

_pillow.register()
