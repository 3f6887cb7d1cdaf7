"""One loop of a Loader: asks a server or workers for batches ahead of it, and makes tensors of them."""

from __future__ import annotations

import collections
import dataclasses
import itertools
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, cast

from . import _device, _epoch, _targets
from ._batches import Batch, Batches
from ._epoch import Step
from ._errors import Error
from ._items import view_targets
from ._recipe import Recipe
from ._source import Found, Source
from ._workers import Fault, Job, Maker

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

# What the loop gets, which is nothing if all the images were skipped; its step; and whether that is the last.
Fed = tuple[tuple[Any, ...], Step, bool]
Steps = Iterator[tuple[Step, bool]]


@dataclasses.dataclass(frozen=True)
class Feed:
    source: Source
    indices: NDArray[np.int64] | None
    maker: Recipe | Maker  # The first, if the server makes whole batches.
    workers: int
    prefetch: int
    ahead: int
    return_indices: bool
    return_boxes: bool
    skipped: dict[int, str] | None  # With none, damage is an error.
    pin_memory: bool
    device: Any

    def batch_bytes(self, batch_size: int) -> int:
        return self.maker.batch_bytes(batch_size) if isinstance(self.maker, Recipe) else 1

    def run(self, batches: Batches, steps: Steps, seed: int, epoch: int) -> Iterator[Fed]:
        if isinstance(self.maker, Recipe):
            fed = self._from_server(self.maker, batches, steps, seed, epoch)
        else:
            fed = self._from_workers(self.maker, steps, seed, epoch)
        return fed if self.device is None else self._on_device(fed)

    def _indices(self, step: Step) -> list[int]:
        return cast(list[int], (step.positions if self.indices is None else self.indices[step.positions]).tolist())

    def _from_server(self, recipe: Recipe, batches: Batches, steps: Steps, seed: int, epoch: int) -> Iterator[Fed]:
        asked: collections.deque[tuple[Step, bool, list[int], list[Found]]] = collections.deque()
        has_geometry = self.source.datasets[0]._targets().has_geometry

        def ask() -> None:
            for step, is_last in itertools.islice(steps, self.ahead - len(asked)):
                indices = self._indices(step)
                found = [self.source.find(index) for index in indices]
                tickets = b"".join([sample.dataset._targets().ticket(sample.row) for sample in found])
                request = recipe.request(seed, epoch, step.numbers.tolist(), self.source.upright, has_geometry)
                batches.ask(request, recipe.body(tickets), recipe.batch_bytes(len(found)))
                asked.append((step, is_last, indices, found))

        ask()
        while asked:
            step, is_last, indices, found = asked.popleft()
            batch = batches.take(len(found), len(recipe.forms))
            ask()
            yield self._tensors(recipe, batch, indices, found, has_geometry), step, is_last

    def _from_workers(self, maker: Maker, steps: Steps, seed: int, epoch: int) -> Iterator[Fed]:
        steps, ahead = itertools.tee(steps)
        jobs = (Job(seed, epoch, self._indices(step), step.numbers.tolist()) for step, _ in ahead)
        for (parts, faults), (step, is_last) in zip(maker.run(jobs, self.workers, self.prefetch), steps, strict=True):
            indices = self._indices(step)
            sound = self._sound(faults, indices)
            yield self._whole(parts, [indices[at] for at in sound]) if sound else (), step, is_last

    def _on_device(self, fed: Iterator[Fed]) -> Iterator[Fed]:
        """Send each batch off before the one ahead of it is given."""
        courier = _device.Courier(self.device, self.maker.finish)
        sent = ((courier.send(batch) if batch else None, step, is_last) for batch, step, is_last in fed)
        for (parcel, step, is_last), _ in _epoch.marking_the_last(sent):
            yield courier.receive(parcel) if parcel else (), step, is_last

    def _tensors(
        self, recipe: Recipe, batch: Batch, indices: list[int], found: list[Found], has_geometry: bool
    ) -> tuple[Any, ...]:
        import torch

        faults = []
        for fault in batch.reply["faults"]:
            dataset, _, row, _ = found[fault["at"]]
            faults.append(Fault(fault["at"], f"{dataset._index.name(row)}: {fault['cause']}", fault["damaged"]))
        if not (sound := self._sound(faults, indices)):
            return ()
        kept, is_list = sound if faults else slice(None), recipe.plan.is_list
        values, masks, targets = batch.reply.get("values", ()), _targets.Masks(batch.reply), []
        for at in sound:
            dataset, _, _, label = found[at]
            if has_geometry:
                each = map(dataset._finish_target, view_targets(dataset, recipe, label, values[at], masks))
                targets.append(_targets.ByView(each) if is_list else next(each))
            else:
                targets.append(dataset._finish_target(dataset._target(label, values[at] if values else (), masks)))
        images = [view[kept] for view in recipe.batches(batch.samples, len(found))]
        parts, crops = [images if is_list else images[0], _targets.collate(targets)], []
        if self.return_boxes:
            boxes = [torch.from_numpy(batch.crops[kept, view].copy()) for view in range(len(images))]
            crops = [boxes if is_list else boxes[0]]
        return self._whole(parts, [indices[at] for at in sound], *crops)

    def _whole(self, parts: list[Any], indices: list[int], *crops: Any) -> tuple[Any, ...]:
        import torch

        parts = [*parts, *([torch.tensor(indices)] if self.return_indices else []), *crops]
        return tuple(_device.pinned(parts) if self.pin_memory else parts)

    def _sound(self, faults: list[Fault], indices: list[int]) -> list[int]:
        """Return the places in a batch that have an image, and keep the record of the others."""
        if self.skipped:  # They may have been mended.
            for index in indices:
                self.skipped.pop(index, None)
        for at, message, is_damage in faults:
            if self.skipped is None or not is_damage:
                raise Error(message)
            self.skipped[indices[at]] = message
            warnings.warn(f"skipped {message}", stacklevel=5)
        return sorted(set(range(len(indices))) - {fault.at for fault in faults})
