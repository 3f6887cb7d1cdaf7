"""Which image and label stand at each place of a dataset, once a program may have edited its lists."""

import collections
from collections.abc import Sequence
from typing import Any

from ._index import Index

Sample = tuple[str, Any]


class Samples:
    """ImageFolder's `samples` and `targets`, made only when they are asked for.

    As in ImageFolder, neither list changes when the other does, so a program may
    filter one and then the other. `samples` decides. `targets` gives the label
    only where the sample is still the one that stood there when it was set.
    """

    def __init__(self, index: Index, root: str) -> None:
        self._index, self._root = index, root
        self._samples: Sequence[Sample] | None = None
        self._targets: Sequence[Any] | None = None
        self._stored: list[Sample] = []  # Empty until `samples` is asked for or set.
        self._paired: Sequence[Sample] | None = None  # What `targets` was set for; None is the stored images.
        self._places: dict[int, int] | None = None  # Each row's place in that, once it is needed.
        self._rows: dict[str, int] = {}
        self._namesakes: dict[str, list[int]] = {}

    def __len__(self) -> int:
        return len(self._index if self._samples is None else self._samples)

    @property
    def samples(self) -> Sequence[Sample]:
        if self._samples is None:
            self._samples = list(self._stored_samples())
        return self._samples

    @samples.setter
    def samples(self, samples: Sequence[Sample]) -> None:
        self._learn_names()  # Now, so that forked workers share the result.
        for sample in samples:
            self._row_of(sample)
        self._samples, self._paired, self._places = samples, (), None

    @property
    def targets(self) -> Sequence[Any]:
        if self._targets is None:
            self._targets = self._index.labels.tolist()
        return self._targets

    @targets.setter
    def targets(self, targets: Sequence[Any]) -> None:
        self._targets, self._paired = targets, None if self._samples is None else list(self._samples)
        self._places = None

    def find(self, position: int) -> tuple[int, Any]:
        """Return the image's row in the index, and its label."""
        if self._samples is None:
            row, label, paired = position, self._index.labels[position], True
        else:
            sample = self._samples[position]
            unmoved = position < len(self._stored) and sample is self._stored[position]
            row, label = position if unmoved else self._row_of(sample), sample[1]
            then = self._stored if self._paired is None else self._paired
            paired = len(then) == len(self._samples) and then[position] is sample
            if not paired and self._targets is not None and self._lost_its_target(sample, row, position):
                raise ValueError(
                    f"{self._root}: targets gave {sample[0]!r} a new label, and then samples moved it; "
                    "put the labels in samples, or assign targets last"
                )
        if not paired or self._targets is None:
            return row, label
        if len(self._targets) != len(self):
            raise ValueError(
                f"{self._root}: targets has {len(self._targets)} labels for {len(self)} images; "
                "to choose images, assign to samples"
            )
        return row, self._targets[position]

    def _lost_its_target(self, sample: Sample, row: int, position: int) -> bool:
        """Tell whether `targets` disagrees with a moved sample, both where it was and where it is."""
        import numpy as np

        if self._paired is not None and self._places is None:
            self._places = {self._row_of(paired): place for place, paired in enumerate(self._paired)}
        then, was = (self._stored, row) if self._paired is None else (self._paired, (self._places or {}).get(row))
        if was is None or then[was] is not sample:
            return False
        places = [place for place in (was, position) if place < len(self.targets)]
        return not any(np.array_equal(self.targets[place], sample[1]) for place in places)

    def _stored_samples(self) -> list[Sample]:
        if not self._stored:
            self._stored = list(zip(self._index.names(), self._index.labels.tolist(), strict=True))
        return self._stored

    def _learn_names(self) -> None:
        if self._rows:
            return
        stored = self._stored_samples()
        rows = {name: row for row, (name, _) in enumerate(stored)}
        namesakes = collections.defaultdict(list)
        for row, (name, _) in enumerate(stored if len(rows) < len(stored) else ()):
            if rows[name] != row or name in namesakes:
                namesakes[name].append(row)
        self._namesakes, self._rows = dict(namesakes), rows

    def _row_of(self, sample: Sample) -> int:
        self._learn_names()
        name = sample[0]
        if name not in self._rows:
            raise ValueError(f"{self._root}: has no image named {name!r}; take the names from its samples")
        if name not in self._namesakes:
            return self._rows[name]
        # Two inputs may hold the same name. Its very string, if it came from `samples`, tells them apart.
        for row in self._namesakes[name]:
            if self._stored[row][0] is name:
                return row
        raise ValueError(f"{self._root}: several images are named {name!r}; take the name itself from its samples")
