"""The names of classes."""

import operator
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

# Up to here, labels without names get a real list and a real dict.
_MOST_LISTED = 1 << 17


class Numbers(Sequence[str]):
    """The names of labels that have none, worked out when they are asked for."""

    def __init__(self, labels: range) -> None:
        self.labels = labels

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, index: Any) -> Any:
        return Numbers(self.labels[index]) if isinstance(index, slice) else str(self.labels[index])

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and name.isdecimal() and str(int(name)) == name and int(name) in self.labels

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Numbers):
            return self.labels == other.labels
        return isinstance(other, list) and len(self) == len(other) and all(map(operator.eq, self, other))

    def __repr__(self) -> str:
        return f"<the names of {self.labels}>"

    def index(self, value: Any, start: int = 0, stop: int | None = None) -> int:
        if value not in self[start:stop]:
            raise ValueError(f"{value!r} is not a class")
        return self.labels.index(int(value))


class _Labels(Mapping[str, int]):
    def __init__(self, names: Numbers) -> None:
        self._names = names

    def __len__(self) -> int:
        return len(self._names)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __getitem__(self, name: str) -> int:
        if name not in self._names:
            raise KeyError(name)
        return self._names.index(name)


def numbered(count: int) -> Sequence[str]:
    names = Numbers(range(count))
    return list(names) if count <= _MOST_LISTED else names


def labels_by_name(names: Sequence[str]) -> Mapping[str, int]:
    return _Labels(names) if isinstance(names, Numbers) else {name: label for label, name in enumerate(names)}
