"""Which images a Loader gives this rank in each loop, and the state that saves it."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from . import _epoch, _ranks
from ._arguments import whole
from ._epoch import Order, Place, Step
from ._sampler import Sampler

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    Permutation = Callable[[int, int, int], NDArray[np.int64]]  # Of so many images, for a seed and an epoch.


class Loop(NamedTuple):
    place: Place
    seed: int  # Of the images' random steps.
    steps: Iterator[Step]


@dataclasses.dataclass
class Schedule:
    seed: int | None = None  # Given or restored.
    sampler: Sampler | None = None
    _place: Place = dataclasses.field(default_factory=Place)
    _drawn: int | None = None  # From torch's generator, when a seed was first needed.
    _common: int | None = None  # With the other ranks, once they had a group.

    def __copy__(self) -> Schedule:
        return dataclasses.replace(self, _place=copy.copy(self._place), sampler=copy.copy(self.sampler))

    @property
    def place(self) -> Place:
        if self.sampler and (epoch := self.sampler.new_epoch()) is not None:
            self.set_epoch(epoch)
        return self._place

    @property
    def epoch(self) -> int:
        place = self.place
        return place.epoch + (place.ended and not place.begun)

    def set_epoch(self, epoch: int) -> None:
        place = self.place
        if epoch == place.epoch and place.chosen and not place.begun:  # A restored place outlasts this call.
            place.ended = False
        elif epoch == place.epoch and place.restored and not place.ended:  # And a look at its first batches.
            self._place = Place(epoch, place.restored, place.retry, chosen=True, restored=place.restored)
        else:
            self._place = Place(whole("epoch", epoch, 0), chosen=True)

    def start(self, images: int, share: _ranks.Share, shuffle: bool, permutation: Permutation) -> Loop:
        """Take the next loop's place."""
        import numpy as np

        rank, world_size = self._ranks(share)
        seed = self._seed(world_size)
        place = self._place = self.place.for_next_loop(alone=world_size == 1)
        place.begun, is_random = True, shuffle or self.sampler is not None
        if is_random and world_size > 1 and self.seed is None and not place.chosen:
            # The ranks' seed is the same for every Loader, and one that is made anew each epoch must not repeat.
            place.retry = _ranks.number_of_draw(self._draw(), rank, world_size)
        orders: Iterable[Order]
        if self.sampler:
            orders = self.sampler.draw(seed, place.epoch, images, share.step, alone=world_size == 1)
        else:
            order = permutation(images, seed, place.epoch) if shuffle else np.arange(images)
            orders = [Order(order, order)]
        seed = _epoch.mixed(seed, place.retry) if place.retry else seed

        def reorder(count: int) -> NDArray[np.int64]:
            is_fixed = self.sampler is not None and not self.sampler.is_random
            return np.arange(count) if is_fixed else permutation(count, seed, place.epoch)

        return Loop(
            place, seed, _epoch.steps(orders, share, place.done, reorder if place.retry and is_random else None)
        )

    def finish(self, place: Place) -> None:
        if self._place is place:
            self._place = place.following()

    def state(self, images: int, share: _ranks.Share) -> dict[str, Any]:
        place, seed = self.place, self._seed(self._ranks(share)[1])
        state = {"seed": seed, "epoch": place.epoch, "done": place.done, "images": images}
        state |= {"retry": place.retry, "ended": int(place.ended)}
        return state | (self.sampler.state(place.begun and not place.ended) if self.sampler else {})

    def restore(self, state: Mapping[str, Any], images: int, share: _ranks.Share) -> None:
        if state["images"] != images:
            raise ValueError(f"the state is for {state['images']} images, and this Loader has {images}")
        seed, epoch, done = (whole(key, state[key], 0) for key in ("seed", "epoch", "done"))
        ended = state.get("ended", done > 0 and images - done < (share.step if share.drop_last else 1))
        if self.sampler:
            self.sampler.new_epoch()  # The state comes later, and so decides.
            self.sampler.restore(state)
        self.seed, retry = seed, whole("retry", state.get("retry", 0), 0)
        self._place = Place(epoch, done, retry, bool(ended), chosen=True, restored=done)

    def _ranks(self, share: _ranks.Share) -> tuple[int, int]:
        return (self.sampler and self.sampler.ranks) or (share.rank, share.world_size)

    def _seed(self, world_size: int) -> int:
        if self.seed is not None:
            return whole("seed", self.seed, 0)
        if self._common is None and world_size > 1:
            self._common = _ranks.common_seed()
        if self._common is not None:
            return self._common
        return self._draw() if world_size == 1 else 0  # Ranks with no group have no other way to agree.

    def _draw(self) -> int:
        import torch

        if self._drawn is None:
            self._drawn = int(torch.empty((), dtype=torch.int64, device="cpu").random_())
        return self._drawn
