"""A compressed dataset, in the shape of torchvision's ImageFolder."""

import functools
import operator
import os
from collections.abc import Callable
from typing import Any, SupportsIndex

from . import _codec, _server


class Dataset:
    """The images that `rqmf compress` wrote to a folder, as (RGB image, label) pairs.

    An image with no label has -1. Inputs that the job skipped are left out.
    PyTorch's DataLoader takes this class as it is, but is not needed to use it.
    """

    def __init__(
        self,
        path: str | os.PathLike[str] | None = None,
        transform: Callable[[Any], Any] | None = None,
        target_transform: Callable[[Any], Any] | None = None,
        *,
        root: str | os.PathLike[str] | None = None,
    ) -> None:
        if path is None:
            path, root = root, None  # ImageFolder's name for it
        if path is None or root is not None:
            raise TypeError("give the dataset's folder once, as path or as root")
        self.root = os.path.abspath(os.path.expanduser(path))
        self.transform = transform
        self.target_transform = target_transform
        # JSON holds only valid Unicode, so paths and names travel as bytes.
        listing, labels, self._names = _server.call({"op": "list"}, os.fsencode(self.root), _server.split_listing)
        self._listing: str = listing["listing"]
        self._class_names: list[str] | None = listing["classes"]
        self.targets: list[int] = labels
        self._length = len(labels)

    @functools.cached_property
    def classes(self) -> list[str]:
        """The class names by label; for labels that have no names, their numbers."""
        return self._class_names or [str(label) for label in range(max(self.targets, default=-1) + 1)]

    @functools.cached_property
    def class_to_idx(self) -> dict[str, int]:
        return {name: label for label, name in enumerate(self.classes)}

    @functools.cached_property
    def samples(self) -> list[tuple[str, int]]:
        """Each image's original name, relative to the input, and its label."""
        return list(zip(_server.decode_names(self._names), self.targets, strict=True))

    @property
    def imgs(self) -> list[tuple[str, int]]:
        return self.samples

    def __add__(self, other: Any) -> Any:
        from torch.utils.data import ConcatDataset

        return ConcatDataset([self, other])

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, index: SupportsIndex) -> tuple[Any, Any]:
        position = operator.index(index)
        if not -self._length <= position < self._length:
            raise IndexError(f"{self.root}: has {self._length} images, so none at index {position}")
        request = {"op": "read", "listing": self._listing, "index": position % self._length}
        image: Any = _codec.rgb_image(request, os.fsencode(self.root))
        target: Any = self.targets[position]
        if self.transform is not None:
            image = self.transform(image)
        if self.target_transform is not None:
            target = self.target_transform(target)
        return image, target

    def __repr__(self) -> str:
        return f"<rqmf.Dataset of {self._length} images at {self.root}>"
