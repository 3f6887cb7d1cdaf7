"""A Loader's place in an epoch, and a rank's share of it."""

from __future__ import annotations

import dataclasses
import os
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ._recipe import whole

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


@dataclasses.dataclass
class Place:
    seed: int
    epoch: int = 0
    done: int = 0  # Of the epoch's order, by all ranks together.
    begun: bool = False  # A loop has taken it.

    def following(self) -> Place:
        return Place(self.seed, self.epoch + 1)


@dataclasses.dataclass(frozen=True)
class Share:
    """Every world_size-th image of an order, from the one at rank on."""

    batch_size: int
    rank: int
    world_size: int
    drop_last: bool
    equal: bool  # The first images come again, until every rank has as many.

    @staticmethod
    def of(batch_size: int, rank: int | None, world_size: int | None, drop_last: bool, equal: bool) -> Share:
        """Take from torch.distributed what is not given."""
        from torch import distributed

        grouped = distributed.is_available() and distributed.is_initialized()
        if world_size is None and not grouped and os.environ.get("WORLD_SIZE", "1") != "1":
            message = "every rank will get all the images; make the Loader after init_process_group, or give world_size"
            warnings.warn(message, stacklevel=3)
        if world_size is None:
            world_size = distributed.get_world_size() if grouped else 1
        if rank is None and world_size > 1 and not grouped:
            raise ValueError("give rank with world_size, or start torch.distributed first")
        if rank is None:
            rank = distributed.get_rank() if world_size > 1 else 0
        rank, world_size = whole("rank", rank, 0), whole("world_size", world_size, 1)
        if rank >= world_size:
            raise ValueError(f"there is no rank {rank} of {world_size}; ranks count from 0")
        return Share(whole("batch_size", batch_size, 1), rank, world_size, drop_last, equal)

    def _total(self, images: int) -> int:
        """Count what all ranks together take of so many images."""
        if self.drop_last:
            return images - images % (self.batch_size * self.world_size)
        return images + -images % self.world_size if self.equal else images

    def batches(self, images: int) -> int:
        return len(range(self.rank, self._total(images), self.batch_size * self.world_size))

    def split(self, order: NDArray[np.int64], done: int) -> list[NDArray[np.int64]]:
        """Return this rank's batches of what follows the images that are done."""
        import numpy as np

        share = np.resize(order, done + self._total(len(order) - done))[done + self.rank :: self.world_size]
        return [share[start : start + self.batch_size] for start in range(0, len(share), self.batch_size)]


def checked_indices(indices: Sequence[int], images: int) -> NDArray[np.int64]:
    import numpy as np

    chosen = np.asarray(indices)
    if chosen.ndim != 1 or (chosen.size and chosen.dtype.kind not in "iu"):
        raise ValueError("indices must be a sequence of whole numbers")
    for index in chosen[(chosen < -images) | (chosen >= images)]:
        raise IndexError(f"the dataset has {images} images, so none at index {index}")
    return chosen.astype(np.int64) % max(images, 1)
