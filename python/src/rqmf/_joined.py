"""PyTorch's ways to join and split datasets. They have a module of their own because they need it."""

import itertools
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

from torch.utils.data import ConcatDataset, Subset

from ._classes import Numbers


class Joined(ConcatDataset):  # type: ignore[misc]
    """What `+` gives."""

    def __add__(self, other: Any) -> "Joined":
        warn_if_numbered_differently(self, other)
        return Joined([self, other])


def parts(dataset: Any) -> Iterator[Any]:
    """Look through every Subset and ConcatDataset."""
    if isinstance(dataset, Subset):
        yield from parts(dataset.dataset)
    elif isinstance(dataset, ConcatDataset):
        for part in dataset.datasets:
            yield from parts(part)
    else:
        yield dataset


def _class_lists(dataset: Any) -> list[Sequence[str]]:
    """A program's own dataset may keep anything in `classes`, such as their number."""
    return [part.classes for part in parts(dataset) if isinstance(getattr(part, "classes", None), Sequence)]


def warn_if_numbered_differently(first: Any, second: Any) -> None:
    for ours, theirs in itertools.product(_class_lists(first), _class_lists(second)):
        if isinstance(ours, Numbers) and isinstance(theirs, Numbers):
            continue
        for label, (one, other) in enumerate(zip(ours, theirs, strict=False)):
            if one != other:
                message = (
                    f"these datasets number their classes differently: label {label} is {one!r} in the first "
                    f"and {other!r} in the second; `rqmf compress FIRST SECOND -o BOTH` joins classes by name"
                )
                return warnings.warn(message, stacklevel=3)
