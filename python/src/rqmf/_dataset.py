"""A compressed dataset, in the shape of torchvision's ImageFolder."""

import base64
import copy
import functools
import operator
import os
import re
from collections.abc import Callable
from typing import Any, SupportsIndex, cast

from . import _classes, _codec, _index, _server
from ._samples import Samples

_URL = re.compile(r"[a-zA-Z][a-zA-Z0-9+.-]+:/")  # One letter is a drive.


class Dataset:
    """The images that `rqmf compress` wrote to a folder or an s3:// URL, as (RGB image, label) pairs.

    An image is Pillow's, or with as_tensor a uint8 tensor of 3 x H x W. One with no
    label has -1. Inputs that the job skipped are left out. PyTorch's DataLoader
    takes this class as it is, but is not needed to use it.
    """

    _renumber: Callable[[Any], Any] | None = None  # Set on the view that a join makes of it.

    def __init__(
        self,
        path: str | os.PathLike[str] | None = None,
        transform: Callable[[Any], Any] | None = None,
        target_transform: Callable[[Any], Any] | None = None,
        *,
        root: str | os.PathLike[str] | None = None,
        as_tensor: bool = False,
    ) -> None:
        if path is None:
            path, root = root, None  # ImageFolder's name for it
        if path is None or root is not None:
            raise TypeError("give the dataset's folder once, as path or as root")
        location = os.fsdecode(path)
        self.root = location if _URL.match(location) else os.path.abspath(os.path.expanduser(location))
        self.transform = transform
        self.target_transform = target_transform
        self.as_tensor = as_tensor
        self._index = _index.read(self.root)
        self._lists = Samples(self._index, self.root)

    @functools.cached_property
    def classes(self) -> list[str]:
        """The class names by label; for labels that have no names, their numbers."""
        return self._index.classes or cast(list[str], _classes.numbered(max(self._index.labels, default=-1) + 1))

    @functools.cached_property
    def class_to_idx(self) -> dict[str, int]:
        return cast(dict[str, int], _classes.labels_by_name(self.classes))

    @property
    def samples(self) -> list[tuple[str, int]]:
        """Each image's original name, relative to the input, and its label. Edits take effect."""
        return cast(list[tuple[str, int]], self._lists.samples)

    @samples.setter
    def samples(self, samples: list[tuple[str, int]]) -> None:
        self._lists.samples = samples

    imgs = samples

    @property
    def targets(self) -> list[int]:
        """Each image's label. As in ImageFolder, it stays as it is when `samples` changes."""
        return cast(list[int], self._lists.targets)

    @targets.setter
    def targets(self, targets: list[int]) -> None:
        self._lists.targets = targets

    @property
    def files(self) -> list[str]:
        """The names of the files that are kept with the dataset, and belong to no image."""
        return list(self._index.files)

    def file(self, name: str) -> bytes:
        """Return the content of one of `files`."""
        return _server.call({"op": "kept"}, os.fsencode(f"{self.root}\0{name}"), lambda _, content: bytes(content))

    def members(self, index: SupportsIndex) -> dict[str, bytes]:
        """Return what is stored with an image, by suffix: "txt" for a caption, for example."""

        def split(reply: _server.Fields, contents: _server.Bytes) -> dict[str, bytes]:
            members, rest = {}, memoryview(contents)
            for suffix, size in zip(reply["suffixes"] or (), reply["sizes"] or (), strict=True):
                members[os.fsdecode(base64.b64decode(suffix))], rest = bytes(rest[:size]), rest[size:]
            return members

        row, _ = self._find(index)
        return _server.call({"op": "members"}, self._index.ticket(row), split, self._index.name(row))

    def original_size(self, index: SupportsIndex) -> tuple[int, int]:
        """Return the width and height that an image had before the job shrank it."""
        return self._index.original_size(self._find(index)[0])

    def _find(self, index: SupportsIndex) -> tuple[int, Any]:
        position, length = operator.index(index), len(self._lists)
        if not -length <= position < length:
            raise IndexError(f"{self.root}: has {length} images, so none at index {position}")
        row, label = self._lists.find(position % length)
        return row, label if self._renumber is None else self._renumber(label)

    def __add__(self, other: Any) -> Any:
        from ._joined import Joined

        return Joined([self, other])

    def __copy__(self) -> "Dataset":
        """Let a copy be given samples of its own, as when a dataset is split."""
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__, _lists=copy.copy(self._lists))
        return twin

    def __len__(self) -> int:
        return len(self._lists)

    def __getitem__(self, index: SupportsIndex) -> tuple[Any, Any]:
        row, target = self._find(index)
        decode = _codec.rgb_tensor if self.as_tensor else _codec.rgb_image
        image: Any = decode({"op": "read"}, self._index.ticket(row), self._index.name(row))
        if self.transform is not None:
            image = self.transform(image)
        return image, self._finish_target(target)

    def _finish_target(self, target: Any) -> Any:
        return target if self.target_transform is None else self.target_transform(target)

    def __repr__(self) -> str:
        return f"<rqmf.Dataset of {len(self)} images at {self.root}>"
