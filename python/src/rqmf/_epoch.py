"""A Loader's place in its epochs, and the images that a loop takes from there."""

from __future__ import annotations

import dataclasses
import hashlib
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from ._ranks import Share

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

_Item = TypeVar("_Item")


@dataclasses.dataclass
class Place:
    """Where the last loop got to or, if none has taken it, where the next one starts.

    A loop that is left counts as an epoch only in a process that is alone. A rank cannot
    know whether the others left it too, so it keeps its share of the epoch, and takes
    that in another order and with other crops.
    """

    epoch: int = 0
    done: int = 0  # Of the epoch's order, by all ranks together.
    retry: int = 0  # Chooses that other order.
    ended: bool = False  # Its last batch has been given.
    chosen: bool = False  # The program has named an epoch, or restored one.
    begun: bool = False  # A loop has taken it.
    given: int = 0  # Batches, by that loop.
    restored: int = 0  # What was done when it was restored.
    passed: int = 0  # Epochs just before it that were left while alone, which a rank takes back.

    def following(self) -> Place:
        return Place(self.epoch + 1, chosen=True)

    def for_next_loop(self, alone: bool) -> Place:
        # A look at a share of one batch is still only a look.
        if self.ended and (alone or self.given != 1):
            return self.following()
        if not self.begun:
            return self
        if alone:
            return Place(self.epoch + 1, chosen=True, passed=self.passed + 1)
        if self.restored:  # The other ranks have only the rest of the epoch to go.
            return Place(self.epoch - self.passed, self.restored, self.retry, chosen=True)
        return Place(self.epoch - self.passed, retry=self.retry + 1, chosen=True)


class Order(NamedTuple):
    """An epoch's images for all ranks, or the next part of them."""

    positions: NDArray[np.int64]
    numbers: NDArray[np.int64]  # What each image's random steps depend on.


class Step(NamedTuple):
    """A batch of this rank, and what is done after it."""

    positions: NDArray[np.int64]
    numbers: NDArray[np.int64]
    done: int


def mixed(seed: int, *numbers: int) -> int:
    """Return another seed for each different list of numbers."""
    return int.from_bytes(hashlib.sha256(repr((seed, *numbers)).encode()).digest()[:8], "little") >> 1


def steps(
    orders: Iterable[Order], share: Share, done: int, reorder: Callable[[int], NDArray[np.int64]] | None
) -> Iterator[Step]:
    """Yield this rank's batches after the images that are done. reorder gives a new order for its whole share."""
    start = 0
    for positions, numbers in orders:
        count = len(positions)
        skip = min(max(done - start, 0), count)
        if reorder is None:
            places = share.places(count, skip)[: share.images(count - skip)]
        else:
            places = share.places(count, 0)
            places = places[reorder(len(places))][skip // share.world_size :][: share.images(count - skip)]
        for first in range(0, len(places), share.batch_size):
            batch, skip = places[first : first + share.batch_size], skip + share.step
            is_last = first + share.batch_size >= len(places)
            yield Step(positions[batch], numbers[batch], start + (count if is_last else skip))
        start += count


def marking_the_last(items: Iterable[_Item]) -> Iterator[tuple[_Item, bool]]:
    """Yield each item, and whether it is the last. The next one is made before an item is given."""
    held: list[_Item] = []
    for item in items:
        held.append(item)
        del item  # A batch that the program lets go must be free.
        if len(held) == 2:
            yield held.pop(0), False
    if held:
        yield held.pop(), True
