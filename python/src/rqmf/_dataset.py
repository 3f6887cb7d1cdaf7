"""A compressed dataset, in the shape of torchvision's ImageFolder."""

import base64
import copy
import functools
import operator
import os
import re
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any, SupportsIndex, cast

from . import _classes, _index, _items, _server
from ._recipe import Recipe
from ._samples import Samples
from ._steps import Plan
from ._targets import Masks, Targets, multi_hot, names

_URL = re.compile(r"[a-zA-Z][a-zA-Z0-9+.-]+:/")  # One letter is a drive.


class Dataset:
    """The images that `rqmf compress` wrote to a folder or an s3:// URL, as (RGB image, target) pairs.

    An image is Pillow's, or with as_tensor a uint8 tensor of 3 x H x W. The target is its
    label, which is -1 if it has none, or the fields that target names. Inputs that the job
    skipped are left out. PyTorch's DataLoader takes this class as it is, but is
    not needed to use it.

    The steps that rqmf knows at the start of a transform run in Go, unless native is
    False. A list of transforms gives a list of views.
    """

    _renumber: Callable[[Any], Any] | None = None  # Set on the view that a join makes of it.

    def __init__(
        self,
        path: str | os.PathLike[str] | None = None,
        transform: Callable[..., Any] | Sequence[Callable[..., Any]] | None = None,
        target_transform: Callable[[Any], Any] | None = None,
        *,
        root: str | os.PathLike[str] | None = None,
        as_tensor: bool = False,
        target: str | Sequence[str] = "label",
        upright: bool = True,
        native: bool = True,
    ) -> None:
        if path is None:
            path, root = root, None  # ImageFolder's name for it
        if path is None or root is not None:
            raise TypeError("give the dataset's folder once, as path or as root")
        location = os.fsdecode(path)
        self.root = location if _URL.match(location) else os.path.abspath(os.path.expanduser(location))
        self.transform = transform
        self.target_transform = target_transform
        self.as_tensor, self.native = as_tensor, native
        self._memo, self._idle = _items.Memo(), _items.Idle()
        self._index = _index.read(self.root)
        self._lists = Samples(self._index, self.root)
        self.target, self.upright = target, upright
        self._box_classes: dict[int, str] | None = None  # If they were assigned.
        self._known_targets: dict[str | tuple[str, ...], Targets] = {}
        self._targets()  # A wrong name is refused now, and forked workers share the boxes.

    @functools.cached_property
    def classes(self) -> list[str]:
        """The class names by label; for labels that have no names, their numbers."""
        return self._index.classes or cast(list[str], _classes.numbered(self._index.count_classes()))

    @functools.cached_property
    def class_to_idx(self) -> dict[str, int]:
        return cast(dict[str, int], _classes.labels_by_name(self.classes))

    @property
    def box_classes(self) -> dict[int, str]:
        """The names of the boxes' classes, by label. Assign another dataset's to number them as that one does."""
        return dict(self._box_classes or self._targets().box_classes)

    @box_classes.setter
    def box_classes(self, classes: Mapping[int, str]) -> None:
        own = self._targets().box_classes
        if not own or not set(own.values()) <= set(classes.values()):
            cause = f"lacks {sorted(set(own.values()) - set(classes.values()))}" if own else "needs boxes with names"
            raise ValueError(f"{self.root}: box_classes {cause}")
        self._box_classes = dict(classes)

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
        """Return the width and height that an image had before the job shrank it, turned as the image is."""
        row, _ = self._find(index)
        width, height = self._index.original_size(row)
        ticket, name = self._index.ticket(row), self._index.name(row)
        if self.upright and _server.call({"op": "describe"}, ticket, lambda reply, _: reply["orientation"], name) >= 5:
            return height, width
        return width, height

    def _targets(self) -> Targets:
        key = self.target if isinstance(self.target, str) else names(self.target)
        if key not in self._known_targets:
            self._known_targets[key] = Targets(self.root, self._index, key)
        return self._known_targets[key]

    def _find(self, index: SupportsIndex) -> tuple[int, Any]:
        position, length = operator.index(index), len(self._lists)
        if not -length <= position < length:
            raise IndexError(f"{self.root}: has {length} images, so none at index {position}")
        return self._lists.find(position % length)

    def __add__(self, other: Any) -> Any:
        from ._joined import Joined

        return Joined([self, other])

    def __copy__(self) -> "Dataset":
        """Let a copy be given samples of its own, as when a dataset is split."""
        return self._view(_lists=copy.copy(self._lists))

    def __len__(self) -> int:
        return len(self._lists)

    def __getitem__(self, index: SupportsIndex) -> tuple[Any, Any]:
        return _items.one(self, *self._find(index))

    @property
    def __getitems__(self) -> Callable[[Sequence[SupportsIndex]], list[Any]]:
        """What a DataLoader calls to get a batch's samples in one exchange."""
        # A wrapper that forwards unknown attributes would have its own __getitem__ passed over.
        if sys._getframe(1).f_code.co_name == "__getattr__":
            raise AttributeError("__getitems__ is not forwarded")
        return self._several

    def _several(self, indices: Sequence[SupportsIndex]) -> list[Any]:
        if type(self).__getitem__ is Dataset.__getitem__ and len(indices) > 1 and self._recipe().fills_batches:
            return _items.many(self, [self._find(index) for index in indices])
        return [self[index] for index in indices]

    @property
    def plan(self) -> Plan:
        """Which steps of the transform run in Go, and which in Python."""
        return self._recipe().plan

    def _recipe(self) -> Recipe:
        """Read the transform, unless it is as it was the last time."""
        settings = bool(self.as_tensor), bool(self.native)
        if (recipe := self._memo.recipe_for(self.transform, settings)) is None:
            recipe = Recipe(Plan.read(self.transform, *settings))
            self._memo = _items.Memo(self.transform, settings, recipe)
        return recipe

    def _target(self, label: Any, values: Sequence[Any], masks: Masks) -> Any:
        """Return a sample's target before any transform, from its label and a server's values for its ticket."""
        targets, box_numbers = self._targets(), None
        if self._renumber is not None:
            label = self._renumber(label)
        if self._index.label_kind == "multi" and (label is None or isinstance(label, tuple)):
            label = multi_hot(label, len(self.classes))
        if self._box_classes is not None:
            by_name = {name: number for number, name in self._box_classes.items()}
            box_numbers = {number: by_name[name] for number, name in targets.box_classes.items()}
        return targets.assemble(label, values, masks, box_numbers)

    def _finish_target(self, target: Any) -> Any:
        return target if self.target_transform is None else self.target_transform(target)

    def _view(self, **changes: Any) -> "Dataset":
        """Return the dataset as it is now, with other attributes."""
        view = object.__new__(type(self))
        view.__dict__.update(self.__dict__, **changes)
        return view

    def __repr__(self) -> str:
        return f"<rqmf.Dataset of {len(self)} images at {self.root}>"
