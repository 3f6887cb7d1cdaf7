"""PyTorch's ways to join and split datasets. They have a module of their own because they need it."""

import bisect
import copy
import functools
import numbers
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from torch.utils.data import ConcatDataset, Subset

from . import _classes
from ._dataset import Dataset


def parts(dataset: Any) -> Iterator[Any]:
    """Look through every Subset and ConcatDataset."""
    if isinstance(dataset, Subset):
        yield from parts(dataset.dataset)
    elif isinstance(dataset, ConcatDataset):
        for part in dataset.datasets:
            yield from parts(part)
    else:
        yield dataset


def own_wrappers(dataset: Any) -> Iterator[Any]:
    """Find the subclasses of Subset and ConcatDataset that have a __getitem__ of their own."""
    if isinstance(dataset, Subset | ConcatDataset):
        if type(dataset).__getitem__ not in (Subset.__getitem__, ConcatDataset.__getitem__, Joined.__getitem__):
            yield dataset
        for part in [dataset.dataset] if isinstance(dataset, Subset) else dataset.datasets:
            yield from own_wrappers(part)


def locate(dataset: Any, position: int) -> tuple[Any, int]:
    """Return the part that holds a sample, and the sample's position there."""
    while not isinstance(dataset, Dataset):
        if isinstance(dataset, Subset):
            dataset, position = dataset.dataset, int(dataset.indices[position])
        elif isinstance(dataset, ConcatDataset):
            position = range(len(dataset))[position]
            part = bisect.bisect_right(dataset.cumulative_sizes, position)
            dataset, position = dataset.datasets[part], position - (dataset.cumulative_sizes[part - 1] if part else 0)
        else:
            break
    return dataset, position


def _names(part: Any) -> Sequence[str]:
    """Return a part's class names, if its labels have any. A program's own dataset may keep anything in `classes`."""
    names = getattr(part, "classes", None)
    if isinstance(part, Dataset) and not part._index.classes and names == _classes.numbered(len(names or ())):
        return ()
    return names if isinstance(names, list | tuple) and all(isinstance(name, str) for name in names) else ()


class Numbering:
    """The classes of joined datasets: the first one's, and then each name that is new."""

    def __init__(self, dataset: Any) -> None:
        self._parts = list(parts(dataset))
        self.classes = list(dict.fromkeys(name for part in self._parts for name in _names(part)))
        by_name = _classes.labels_by_name(self.classes)
        self._numbers: list[list[int] | None] = []  # For each part, unless it has these very classes.
        for part in self._parts:
            names = _names(part)
            new = [by_name[name] for name in names] if names and list(names) != self.classes else None
            if new and not hasattr(part, "target_transform"):
                if new != list(range(len(new))):
                    raise ValueError(
                        f"cannot join {part!r}: it numbers its classes differently, "
                        "and has no target_transform through which to change that"
                    )
                new = None
            self._numbers.append(new)
        if self.classes and any(isinstance(p, Dataset) and p.classes and not _names(p) for p in self._parts):
            warnings.warn(
                "some of these datasets have no class names, so their labels keep their numbers", stacklevel=3
            )

    def changes_nothing(self) -> bool:
        return not any(self._numbers)

    def view(self, part: Any) -> Any:
        """Return a part as it is now, with the joined classes."""
        new = next((new for known, new in zip(self._parts, self._numbers, strict=True) if known is part), None)
        if new is None:
            return part
        if isinstance(part, Dataset):
            return part._view(classes=self.classes, _renumber=functools.partial(_renumbered, new, None))
        view = copy.copy(part)
        view.target_transform = functools.partial(_renumbered, new, part.target_transform)
        return view


def _renumbered(new: list[int], then: Callable[[Any], Any] | None, label: Any) -> Any:
    if isinstance(label, numbers.Integral) and 0 <= int(label) < len(new):
        label = new[int(label)]
    elif isinstance(label, tuple):
        label = tuple(_renumbered(new, None, one) for one in label)
    return label if then is None else then(label)


def check_box_classes(datasets: Iterable[Any]) -> None:
    known: dict[int, str] = {}
    for part in datasets:
        for label, name in part.box_classes.items() if isinstance(part, Dataset) else ():
            if known.setdefault(label, name) != name:
                raise ValueError(
                    f"boxes of label {label} are {name!r} in {part.root} and {known[label]!r} in another dataset; "
                    "assign them all one box_classes before joining them"
                )


class Joined(ConcatDataset):  # type: ignore[misc]
    """What `+` gives: a ConcatDataset whose classes are numbered by name."""

    def __init__(self, datasets: Sequence[Any]) -> None:
        super().__init__(datasets)
        self._numbering = Numbering(self)
        check_box_classes(parts(self))
        unnamed = (part.classes for part in parts(self) if isinstance(part, Dataset))
        self.classes = self._numbering.classes or max(unnamed, key=len, default=[])
        self.class_to_idx = _classes.labels_by_name(self.classes)

    def __add__(self, other: Any) -> "Joined":
        return Joined([self, other])

    def __getitem__(self, index: int) -> Any:
        if self._numbering.changes_nothing():
            return super().__getitem__(index)
        part, position = locate(self, index)
        if isinstance(part, Dataset):
            part._recipe()  # Or each view would read the transform, and forget it.
        return self._numbering.view(part)[position]
