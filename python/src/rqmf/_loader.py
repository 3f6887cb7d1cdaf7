"""Batches for a training loop, made ahead of it by one Go process."""

from __future__ import annotations

import collections
import dataclasses
import os
import warnings
import weakref
from collections.abc import Generator, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

from . import _epoch, _recipe, _source
from ._batches import Batch, Batches
from ._dataset import Dataset
from ._errors import Error
from ._recipe import whole

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


class Loader:
    """Batches of (images, labels) as PyTorch tensors: N x 3 x H x W, and int64 N.

    With train, an epoch is shuffled and each image is RandomResizedCrop(size), flipped
    at random. Without, each is Resize and CenterCrop, in the dataset's order. The order
    and the crops depend only on the seed and the epoch. docs/python.md has the options.
    """

    def __init__(
        self,
        dataset: str | os.PathLike[str] | Dataset | Any,
        batch_size: int = 64,
        size: int | Sequence[int] = 224,
        train: bool = True,
        workers: int | None = None,
        *,
        shuffle: bool | None = None,
        seed: int = 0,
        drop_last: bool = False,
        indices: Sequence[int] | None = None,
        rank: int | None = None,
        world_size: int | None = None,
        scale: Sequence[float] = (0.08, 1.0),
        ratio: Sequence[float] = (3 / 4, 4 / 3),
        flip: float = 0.5,
        resize: int | None = None,
        dtype: Any = None,
        mean: Sequence[float] | None = None,
        std: Sequence[float] | None = None,
        channels_last: bool = False,
        pin_memory: bool = False,
        return_indices: bool = False,
        return_boxes: bool = False,
        on_damage: Literal["raise", "skip"] = "raise",
        prefetch: int = 2,
    ) -> None:
        if on_damage not in ("raise", "skip"):
            raise ValueError(f'on_damage must be "raise" or "skip", not {on_damage!r}')
        self._crop = _recipe.Crop(size, train, resize, scale, ratio, flip)
        self._format = _recipe.Format(self._crop, dtype, mean, std, channels_last)
        self._share = _epoch.Share.of(batch_size, rank, world_size, drop_last, equal=train)
        self._place = _epoch.Place(whole("seed", seed, 0))
        self._shuffle = train if shuffle is None else shuffle
        self._workers = _share_of_cores() if workers is None else whole("workers", workers, 1)
        # Small batches come in greater number, to keep every worker busy.
        self._ahead = max(whole("prefetch", prefetch, 1), -(-4 * self._workers // self.batch_size))
        self._pin_memory = pin_memory and _can_pin()
        self._return_indices, self._return_boxes, self._on_damage = return_indices, return_boxes, on_damage

        self.dataset = Dataset(dataset) if isinstance(dataset, str | os.PathLike) else dataset
        for part in _source.datasets(self.dataset):
            if part.transform is not None or type(part).__getitem__ is not Dataset.__getitem__:
                warnings.warn("a Loader does not use the dataset's transform or __getitem__", stacklevel=2)
        self._indices = None if indices is None else _epoch.checked_indices(indices, len(self.dataset))
        self.skipped: dict[int, str] = {}
        self._idle: list[Batches] = []
        self._loops: weakref.WeakSet[Generator[Any]] = weakref.WeakSet()

    @property
    def batch_size(self) -> int:
        return self._share.batch_size

    @property
    def epoch(self) -> int:
        """The epoch that is under way, or else the next."""
        return self._place.epoch

    def set_epoch(self, epoch: int) -> None:
        """Choose the next loop's epoch. Without this, each loop has the one after the last."""
        if epoch != self._place.epoch or self._place.begun:  # A restored place outlasts a call for its own epoch.
            self._place = _epoch.Place(self._place.seed, whole("epoch", epoch, 0))

    def state_dict(self) -> dict[str, int]:
        """Return the place after the last batch that was given. In training, it is the same on every rank."""
        place = self._place
        return {"seed": place.seed, "epoch": place.epoch, "done": place.done, "images": self._count()}

    def load_state_dict(self, state: Mapping[str, int]) -> None:
        """Make the next loop go on from a saved place."""
        if state["images"] != self._count():
            raise ValueError(f"the state is for {state['images']} images, and this Loader has {self._count()}")
        seed, epoch, done = (whole(key, state[key], 0) for key in ("seed", "epoch", "done"))
        self._place = _epoch.Place(seed, epoch, done)

    def close(self) -> None:
        """End the Loader's process and its loops. Batches stay valid, and a new loop starts a new process."""
        for loop in list(self._loops):
            loop.close()
        while self._idle:
            self._idle.pop().close()

    def __enter__(self) -> Loader:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_place": dataclasses.replace(self._place), "_idle": [], "_loops": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _loops=weakref.WeakSet())

    def __len__(self) -> int:
        """Return the number of batches in this rank's share of a whole epoch."""
        return self._share.batches(self._count())

    def __iter__(self) -> Iterator[tuple[Any, ...]]:
        if self._place.begun:
            self._place = self._place.following()
        self._place.begun = True
        loop = self._loop(self._place)
        self._loops.add(loop)
        return loop

    def __repr__(self) -> str:
        return f"<rqmf.Loader of {len(self)} batches from {self.dataset!r}>"

    def _count(self) -> int:
        return len(self.dataset if self._indices is None else self._indices)

    def _loop(self, place: _epoch.Place) -> Generator[tuple[Any, ...]]:
        batches = self._idle.pop() if self._idle else None
        if batches is None or not batches.is_running():
            batches = Batches(self._workers, self._ahead, self.batch_size * self._format.image_bytes)
        try:
            yield from self._epoch(batches, place)
        except BaseException:  # This includes leaving the loop, which closes the generator.
            batches.close()
            raise
        self._idle = [batches]
        if self._place is place:
            self._place = place.following()

    def _epoch(self, batches: Batches, place: _epoch.Place) -> Iterator[tuple[Any, ...]]:
        import numpy as np

        count = self._count()
        order = batches.order(count, place.seed, place.epoch) if self._shuffle else np.arange(count)
        request = {"transform": self._crop.request(place.seed, place.epoch), "format": self._format.request}
        waiting = collections.deque(self._share.split(order, min(place.done, count)))
        asked: collections.deque[tuple[NDArray[np.int64], list[_source.Found]]] = collections.deque()

        def ask(most: int) -> None:
            while waiting and len(asked) < most:
                numbers = waiting.popleft()
                indices = numbers if self._indices is None else self._indices[numbers]
                found = [_source.find(self.dataset, index) for index in indices.tolist()]
                tickets = b"".join([index.ticket(row) for index, row, _ in found])
                batches.ask({**request, "numbers": numbers.tolist()}, tickets, len(found) * self._format.image_bytes)
                asked.append((indices, found))

        ask(self._ahead)
        while asked:
            indices, found = asked.popleft()
            batch = batches.take(len(found))
            ask(self._ahead)
            tensors = self._tensors(batch, indices, found)
            place.done = min(place.done + self.batch_size * self._share.world_size, count)
            if tensors:
                yield tensors

    def _tensors(self, batch: Batch, indices: NDArray[np.int64], found: list[_source.Found]) -> tuple[Any, ...]:
        """Return what the loop gets of a batch, which is nothing if all its images were skipped."""
        import torch

        for fault in batch.faults:
            source, row, _ = found[fault["at"]]
            message = f"{source.name(row)}: {fault['cause']}"
            if self._on_damage == "raise" or not fault["damaged"]:
                raise Error(message)
            self.skipped[int(indices[fault["at"]])] = message
            warnings.warn(f"skipped {message}", stacklevel=4)
        sound = sorted(set(range(len(found))) - {fault["at"] for fault in batch.faults})
        if not sound:
            return ()
        kept = sound if batch.faults else slice(None)
        labels = torch.utils.data.default_collate([found[at].label for at in sound])
        tensors = [self._format.tensor(batch.samples, kept), labels]
        if self._return_indices:
            tensors.append(torch.tensor(indices[kept]))
        if self._return_boxes:
            tensors.append(torch.from_numpy(batch.crops[kept]))
        # PyTorch's own pinned memory is not used again until a copy to the device has ended, which a slot could be.
        return tuple(tensor.pin_memory() if self._pin_memory else tensor for tensor in tensors)


def _share_of_cores() -> int:
    """Divide the cores among the ranks that torchrun started on this machine."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(cores // int(os.environ.get("LOCAL_WORLD_SIZE", "1")), 1)


def _can_pin() -> bool:
    import torch

    if not torch.cuda.is_available():
        warnings.warn("pin_memory has no effect, as PyTorch finds no CUDA device", stacklevel=3)
    return bool(torch.cuda.is_available())
