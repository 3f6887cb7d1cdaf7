"""Finds a Loader's images in a Dataset, or in PyTorch's Subset and ConcatDataset of some."""

import warnings
from typing import Any, NamedTuple

from ._dataset import Dataset


class Found(NamedTuple):
    dataset: Dataset
    position: int
    row: int
    label: Any


class Source:
    """A Loader's dataset for the length of one loop."""

    def __init__(self, dataset: Any, **changes: Any) -> None:
        """Each change that is not None takes the place of the datasets' own attribute."""
        from . import _joined

        self._whole, self._locate = dataset, _joined.locate
        parts = list(_joined.parts(dataset))
        for part in parts:
            if not isinstance(part, Dataset):
                raise TypeError(f"dataset must be a path or an rqmf.Dataset, not {type(part).__name__}")
        changes = {name: value for name, value in changes.items() if value is not None}
        view = _joined.Numbering(dataset).view if len(parts) > 1 else lambda part: part
        self._parts, self.datasets = parts, [view(part)._view(**changes) for part in parts]
        self._link()
        for name in ("target", "upright"):
            if len({repr(getattr(part, name)) for part in self.datasets}) > 1:
                raise ValueError(f"the datasets differ in {name}; give the Loader one")
        _joined.check_box_classes(self.datasets)
        wrappers = [type(layer).__name__ for layer in _joined.own_wrappers(dataset)]
        subclasses = [type(part).__name__ for part in parts if type(part).__getitem__ is not Dataset.__getitem__]
        self._is_wrapped = bool(wrappers)
        self.own_getitem = next((f"{name}.__getitem__" for name in wrappers + subclasses), "")
        if wrappers and changes:
            raise ValueError(f"{self.own_getitem} reads its datasets itself; give {' and '.join(changes)} to those")
        if wrappers and any(part._renumber for part in self.datasets) and not isinstance(dataset, _joined.Joined):
            warnings.warn(
                f"{self.own_getitem} gets each dataset's own class numbers, unless + joined them", stacklevel=4
            )
        self.upright = all(part.upright for part in self.datasets)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._link()  # In a spawned worker, the parts are other objects.

    def _link(self) -> None:
        self._views: dict[int, Dataset] = dict(zip(map(id, self._parts), self.datasets, strict=True))

    def sample(self, position: int) -> tuple[Dataset, Any]:
        """Return a sample as its dataset's own __getitem__ gives it, and that dataset."""
        if self._is_wrapped:
            return self.datasets[0], self._whole[position]
        part, position = self._locate(self._whole, position)
        dataset = self._views[id(part)]
        return dataset, dataset[position]

    def find(self, position: int) -> Found:
        part, position = self._locate(self._whole, position)
        dataset = self._views[id(part)]
        return Found(dataset, position, *dataset._find(position))
