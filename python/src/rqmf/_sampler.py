"""Draws an epoch from a torch sampler, the same on every rank and after a restart."""

import contextlib
import itertools
import pickle
import random
from collections.abc import Iterator, Mapping, Sized
from typing import Any

from ._arguments import positions
from ._epoch import Order, mixed

# A sampler with no length may have no end, so it is drawn in parts of so many batches.
_BATCHES_AT_ONCE = 256


class Sampler:
    def __init__(self, sampler: Any) -> None:
        if not hasattr(sampler, "__iter__") or isinstance(sampler, Iterator):
            raise TypeError(f"sampler must give its indices anew for each epoch, which {sampler!r} does not")
        if hasattr(sampler, "batch_size") and hasattr(sampler, "sampler"):
            raise TypeError("sampler must give single indices; give a BatchSampler's own sampler, and its batch_size")
        self.source = sampler
        self.is_random = False  # Whether a draw has been seen to depend on chance.
        self._told = 0  # The epoch that it had when we last looked.
        self._start: list[int] | None = None  # The state of its own generator before the last draw.

    @property
    def ranks(self) -> tuple[int, int] | None:
        """Return its rank and the number of ranks, if it shares the images itself."""
        for name in ("num_replicas", "world_size", "_world_size"):
            rank = getattr(self.source, "rank", getattr(self.source, "_rank", None))
            if isinstance(count := getattr(self.source, name, None), int) and isinstance(rank, int):
                return rank, count
        return None

    def new_epoch(self) -> int | None:
        """Return the epoch that the program has given the sampler itself, since the last call."""
        epoch = getattr(self.source, "epoch", None)
        if not isinstance(epoch, int) or epoch == self._told:
            return None
        self._told = epoch
        return epoch

    def draw(self, seed: int, epoch: int, images: int, step: int, alone: bool) -> Iterator[Order]:
        """Yield an epoch of positions among so many images, in parts that are multiples of step."""
        import numpy as np

        if hasattr(self.source, "set_epoch"):
            self.source.set_epoch(epoch)
            self.new_epoch()
        if (generator := self._generator()) is not None:
            if not alone and not self.ranks:  # All ranks must draw the same.
                generator.manual_seed(mixed(seed, epoch))
            self._start = generator.get_state().tolist()
        rank, world_size = self.ranks or (0, 1)
        size = None if isinstance(self.source, Sized) else _BATCHES_AT_ONCE * step
        indices, start = itertools.chain(self.source), 0
        while True:
            with _seeded(mixed(seed, epoch, start, rank)):
                before = pickle.dumps(_states())
                part = list(itertools.islice(indices, size))
                has_drawn = pickle.dumps(_states()) != before
            self.is_random = has_drawn or generator is not None or bool(getattr(self.source, "shuffle", False))
            numbers = np.arange(start, start + len(part)) * world_size + rank
            yield Order(positions("what the sampler gives", part, images), numbers)
            if len(part) != size:
                return
            start += len(part)

    def state(self, in_an_epoch: bool) -> dict[str, Any]:
        """Return what it takes to draw the epoch that is under way, or else the next."""
        if (generator := self._generator()) is None or (self.ranks or (0, 1))[1] > 1:
            return {}
        return {"generator": (in_an_epoch and self._start) or generator.get_state().tolist()}

    def restore(self, state: Mapping[str, Any]) -> None:
        import torch

        if "generator" in state and (generator := self._generator()) is not None:
            generator.set_state(torch.tensor(state["generator"], dtype=torch.uint8))

    def _generator(self) -> Any:
        import torch

        generator = getattr(self.source, "generator", None)
        return generator if isinstance(generator, torch.Generator) else None


def _states() -> tuple[Any, Any, Any]:
    import numpy as np
    import torch

    return torch.get_rng_state().numpy(), np.random.get_state(), random.getstate()


@contextlib.contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """Seed the global generators that a sampler may draw from, and then put them back as they were."""
    import numpy as np
    import torch

    before = _states()
    torch.default_generator.manual_seed(seed)
    np.random.seed(seed % 2**32)
    random.seed(seed)
    try:
        yield
    finally:
        torch.set_rng_state(torch.from_numpy(before[0]))
        np.random.set_state(before[1])
        random.setstate(before[2])
