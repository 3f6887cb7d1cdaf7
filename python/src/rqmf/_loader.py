"""Batches for a training loop, made ahead of it by one Go process."""

from __future__ import annotations

import copy
import os
import types
import warnings
import weakref
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from typing import Any, Literal

from . import _device, _epoch, _ranks, _shorthand
from ._arguments import positions, whole
from ._batches import Batches
from ._dataset import Dataset
from ._feed import Feed
from ._recipe import Recipe
from ._sampler import Sampler
from ._schedule import Schedule
from ._source import Source
from ._steps import Plan
from ._workers import Maker


class Loader:
    """Batches of (images, labels) as PyTorch tensors: N x 3 x H x W, and int64 N.

    With train, an epoch is shuffled. Each image goes through transform, or else through the
    dataset's. With neither, it is RandomResizedCrop(size) and a random flip, or without train
    Resize and CenterCrop. The order and the draws depend only on the seed and the epoch. Each
    argument is also an attribute, which a loop reads when it starts. docs/training.md has the
    options.
    """

    # With no __dict__, an assignment that would have no effect is an error.
    __slots__ = (
        "__weakref__", "_dataset", "_idle", "_loops", "_schedule", "batch_size", "channels_last", "device", "drop_last",
        "dtype", "flip", "indices", "mean", "on_damage", "pin_memory", "prefetch", "rank", "ratio", "resize",
        "return_boxes", "return_indices", "scale", "shuffle", "size", "skipped", "std", "target", "train", "transform",
        "upright", "workers", "world_size",
    )  # fmt: skip

    def __init__(
        self,
        dataset: str | os.PathLike[str] | Dataset | Any,
        batch_size: int = 64,
        size: int | Sequence[int] = 224,
        train: bool = True,
        workers: int | None = None,
        *,
        shuffle: bool | None = None,
        seed: int | None = None,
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
        transform: Any = None,
        target: str | Sequence[str] | None = None,
        sampler: Iterable[int] | None = None,
        device: Any = None,
        upright: bool | None = None,
    ) -> None:
        self._schedule = Schedule(seed)
        self._idle: list[Batches] = []
        self._loops: weakref.WeakSet[Generator[Any]] = weakref.WeakSet()
        self.skipped: dict[int, str] = {}
        self.dataset, self.indices, self.sampler, self.shuffle = dataset, indices, sampler, shuffle
        self.batch_size, self.drop_last, self.rank, self.world_size = batch_size, drop_last, rank, world_size
        self.size, self.train, self.resize, self.scale, self.ratio, self.flip = size, train, resize, scale, ratio, flip
        self.dtype, self.mean, self.std, self.channels_last = dtype, mean, std, channels_last
        self.transform, self.target, self.upright = transform, target, upright
        self.return_indices, self.return_boxes, self.on_damage = return_indices, return_boxes, on_damage
        self.workers, self.prefetch, self.pin_memory, self.device = workers, prefetch, pin_memory, device
        # What is wrong is refused now, and not only by the first loop. The ranks may not have started yet.
        self._feed()
        self._share(None if rank is not None and world_size is not None else (0, 1))
        whole("seed", seed or 0, 0)

    @property
    def dataset(self) -> Any:
        return self._dataset

    @dataset.setter
    def dataset(self, dataset: Any) -> None:
        self._dataset = Dataset(dataset) if isinstance(dataset, str | os.PathLike) else dataset

    @property
    def seed(self) -> int | None:
        """The seed that was given or restored. With none, the Loader follows torch's generator."""
        return self._schedule.seed

    @seed.setter
    def seed(self, seed: int | None) -> None:
        self._schedule.seed = seed

    @property
    def sampler(self) -> Any:
        """The sampler that was given, or else one whose set_epoch is the Loader's, for trainers to call."""
        return self._schedule.sampler.source if self._schedule.sampler else _OwnSampler(self)

    @sampler.setter
    def sampler(self, sampler: Iterable[int] | None) -> None:
        self._schedule.sampler = None if sampler is None or isinstance(sampler, _OwnSampler) else Sampler(sampler)

    @property
    def batch_sampler(self) -> Any:
        """Lightning also tells the epoch to this one's sampler, and a given sampler may have no set_epoch."""
        return types.SimpleNamespace(sampler=_OwnSampler(self), set_epoch=self.set_epoch)

    @property
    def epoch(self) -> int:
        """The epoch that is under way, or else the next."""
        return self._schedule.epoch

    @epoch.setter
    def epoch(self, epoch: int) -> None:
        self.set_epoch(epoch)

    @property
    def plan(self) -> Plan:
        """Which steps the next loop will run in Go, and which in Python."""
        return self._feed().maker.plan

    def set_epoch(self, epoch: int) -> None:
        """Choose the next loop's epoch. Without this, each loop has the one after the last."""
        self._schedule.set_epoch(epoch)

    def state_dict(self) -> dict[str, Any]:
        """Return the place after the last batch that was given. In training, it is the same on every rank."""
        return self._schedule.state(self._images(), self._share())

    def load_state_dict(self, state: Mapping[str, Any]) -> None:
        """Make the next loop go on from a saved place."""
        self._schedule.restore(state, self._images(), self._share())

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
        names = (name for name in Loader.__slots__ if name not in ("__weakref__", "_idle", "_loops"))
        state = {name: getattr(self, name) for name in names} | getattr(self, "__dict__", {})
        return state | {"_schedule": copy.copy(self._schedule), "skipped": dict(self.skipped)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._idle, self._loops = [], weakref.WeakSet()
        for name, value in state.items():
            setattr(self, name, value)

    def __len__(self) -> int:
        """Return the number of batches in this rank's share of a whole epoch."""
        return self._share().batches(len(self.sampler) if self._schedule.sampler else self._images())

    def __iter__(self) -> Iterator[tuple[Any, ...]]:
        # Nothing is decided until the first batch is asked for, as Lightning names the epoch after this call.
        loop = self._loop()
        self._loops.add(loop)
        return loop

    def __repr__(self) -> str:
        return f"<rqmf.Loader of batches of {self.batch_size} from {self.dataset!r}>"

    def _images(self) -> int:
        return len(self.dataset if self.indices is None else self.indices)

    def _share(self, ranks: tuple[int, int] | None = None) -> _ranks.Share:
        if (sampler := self._schedule.sampler) and sampler.ranks:
            ranks = 0, 1  # It has been shared.
        rank, world_size = ranks or _ranks.find(self.rank, self.world_size)
        return _ranks.Share(whole("batch_size", self.batch_size, 1), rank, world_size, self.drop_last, self.train)

    def _feed(self) -> Feed:
        """Read and check the attributes that say what a batch holds."""
        if self.on_damage not in ("raise", "skip"):
            raise ValueError(f'on_damage must be "raise" or "skip", not {self.on_damage!r}')
        if self.shuffle and self._schedule.sampler:
            raise ValueError("give shuffle=True or a sampler, not both")
        workers = _ranks.cores() if self.workers is None else whole("workers", self.workers, 1)
        batch_size, device = whole("batch_size", self.batch_size, 1), _device.checked(self.device)
        source = Source(self.dataset, transform=self.transform, target=self.target, upright=self.upright)
        prefetch = whole("prefetch", self.prefetch, 1)
        return Feed(
            source=source,
            indices=None if self.indices is None else positions("indices", self.indices, len(self.dataset)),
            maker=self._maker(source, on_device=device is not None),
            workers=workers,
            prefetch=prefetch,
            # Small batches come in greater number, to keep every worker busy.
            ahead=max(prefetch, -(-4 * workers // batch_size)),
            return_indices=self.return_indices,
            return_boxes=self.return_boxes,
            skipped=self.skipped if self.on_damage == "skip" else None,
            pin_memory=self.pin_memory and device is None and _device.can_pin(),
            device=device,
        )

    def _maker(self, source: Source, on_device: bool) -> Recipe | Maker:
        """Let the server make whole batches if it can, and otherwise Python's workers."""
        crop, format_ = _shorthand.crop(self), _shorthand.Format(self)
        plans = [crop if part.transform is None else part.plan for part in source.datasets]
        for plan in plans:
            format_.check(plan)
        if crop not in plans and (unused := _shorthand.unused(self, plans[0])):
            warnings.warn(f"the transform takes the place of the Loader's {' and '.join(unused)}", stacklevel=4)
        if not source.own_getitem and not any(plan.python for plan in plans):
            recipe, *others = (Recipe(format_.added_to(plan), format_.channels_last, on_device) for plan in plans)
            if recipe.fills_batches and all(other == recipe for other in others):
                return recipe
        if self.return_boxes:
            raise ValueError("return_boxes needs one transform that runs wholly in Go, and gives one size")
        return Maker(source, Recipe(crop), format_)

    def _loop(self) -> Generator[tuple[Any, ...]]:
        feed, share = self._feed(), self._share()
        shape = feed.workers, feed.ahead, feed.batch_bytes(share.batch_size)
        batches = self._idle.pop() if self._idle else None
        if batches is None or batches.shape != shape or not batches.is_running():
            batches = Batches(*shape)
        is_busy = True
        try:
            shuffle = self.train if self.shuffle is None else self.shuffle
            place, seed, steps = self._schedule.start(self._images(), share, shuffle, batches.order)
            for batch, step, is_last in feed.run(batches, _epoch.marking_the_last(steps), seed, place.epoch):
                place.done, place.given, place.ended = step.done, place.given + 1, is_last
                if is_last:  # A trainer that counts the batches never asks for another.
                    self._idle, is_busy = [batches], False
                if batch:
                    yield batch if len(batch) > 1 else batch[0]  # A subclass's samples may be dicts.
        except BaseException:  # This includes leaving the loop, which closes the generator.
            if is_busy:
                batches.close()
            raise
        if is_busy:
            self._idle = [batches]
        self._schedule.finish(place)


class _OwnSampler:
    """What trainers expect of a DataLoader's sampler."""

    def __init__(self, loader: Loader) -> None:
        self._loader, self.set_epoch = loader, loader.set_epoch

    def __len__(self) -> int:
        return self._loader._share().images(self._loader._images())
