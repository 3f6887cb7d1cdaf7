"""Finds a Loader's images in a Dataset, or in PyTorch's Subset and ConcatDataset of some."""

import bisect
from collections.abc import Iterator
from typing import Any, NamedTuple

from ._dataset import Dataset
from ._index import Index


class Found(NamedTuple):
    source: Index
    row: int
    label: Any


def datasets(source: Any) -> Iterator[Dataset]:
    from ._joined import parts

    for part in parts(source):
        if not isinstance(part, Dataset):
            raise TypeError(f"a Loader reads a path or an rqmf.Dataset, not {type(part).__name__}")
        yield part


def find(source: Any, position: int) -> Found:
    while not isinstance(source, Dataset):
        if hasattr(source, "indices"):
            source, position = source.dataset, int(source.indices[position])
        else:
            position %= len(source)
            part = bisect.bisect_right(source.cumulative_sizes, position)
            source, position = source.datasets[part], position - (source.cumulative_sizes[part - 1] if part else 0)
    row, label = source._find(position)
    return Found(source._index, row, label if source.target_transform is None else source.target_transform(label))
