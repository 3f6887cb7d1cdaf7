"""One loop of a Loader: asks a server for batches ahead of it, and makes tensors of them."""

from __future__ import annotations

import collections
import dataclasses
import itertools
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from . import _device, _epoch, _targets
from ._batches import Batch, Batches
from ._epoch import Step
from ._errors import Error
from ._recipe import Recipe
from ._source import Found, Source

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

# What the loop gets, which is nothing if all the images were skipped; its step; and whether that is the last.
Fed = tuple[tuple[Any, ...], Step, bool]


@dataclasses.dataclass(frozen=True)
class Feed:
    source: Source
    indices: NDArray[np.int64] | None
    recipe: Recipe
    workers: int
    ahead: int
    return_indices: bool
    return_boxes: bool
    skipped: dict[int, str] | None  # With none, damage is an error.
    pin_memory: bool
    device: Any

    def run(self, batches: Batches, steps: Iterator[tuple[Step, bool]], seed: int, epoch: int) -> Iterator[Fed]:
        fed = self._on_host(batches, steps, self.recipe.request(seed, epoch))
        return fed if self.device is None else self._on_device(fed)

    def _on_host(self, batches: Batches, steps: Iterator[tuple[Step, bool]], request: dict[str, Any]) -> Iterator[Fed]:
        asked: collections.deque[tuple[Step, bool, list[int], list[Found]]] = collections.deque()

        def ask() -> None:
            for step, is_last in itertools.islice(steps, self.ahead - len(asked)):
                indices = (step.positions if self.indices is None else self.indices[step.positions]).tolist()
                found = [self.source.find(index) for index in indices]
                tickets = b"".join([sample.dataset._targets().ticket(sample.row) for sample in found])
                size = len(found) * self.recipe.image_bytes
                batches.ask({**request, "numbers": step.numbers.tolist()}, tickets, size)
                asked.append((step, is_last, indices, found))

        ask()
        while asked:
            step, is_last, indices, found = asked.popleft()
            batch = batches.take(len(found))
            ask()
            yield self._tensors(batch, indices, found), step, is_last

    def _on_device(self, fed: Iterator[Fed]) -> Iterator[Fed]:
        """Send each batch off before the one ahead of it is given."""
        courier = _device.Courier(self.device, self.recipe.finish)
        sent = ((courier.send(batch) if batch else None, step, is_last) for batch, step, is_last in fed)
        for (parcel, step, is_last), _ in _epoch.marking_the_last(sent):
            yield courier.receive(parcel) if parcel else (), step, is_last

    def _tensors(self, batch: Batch, indices: list[int], found: list[Found]) -> tuple[Any, ...]:
        import torch

        sound = self._sound(batch, indices, found)
        if not sound:
            return ()
        kept = sound if batch.reply["faults"] else slice(None)
        values, masks, targets = batch.reply.get("values"), _targets.Masks(batch.reply), []
        for at in sound:
            dataset, _, _, label = found[at]
            targets.append(dataset._finish_target(dataset._target(label, values[at] if values else (), masks)))
        tensors = [self.recipe.tensor(batch.samples, kept), _targets.collate(targets)]
        if self.return_indices:
            tensors.append(torch.tensor([indices[at] for at in sound]))
        if self.return_boxes:
            tensors.append(torch.from_numpy(batch.crops[kept]))
        return tuple(_device.pinned(tensors) if self.pin_memory else tensors)

    def _sound(self, batch: Batch, indices: list[int], found: list[Found]) -> list[int]:
        """Return the places in a batch that have an image, and keep the record of the others."""
        if self.skipped:  # They may have been mended.
            for index in indices:
                self.skipped.pop(index, None)
        for fault in batch.reply["faults"]:
            sample = found[fault["at"]]
            message = f"{sample.dataset._index.name(sample.row)}: {fault['cause']}"
            if self.skipped is None or not fault["damaged"]:
                raise Error(message)
            self.skipped[indices[fault["at"]]] = message
            warnings.warn(f"skipped {message}", stacklevel=5)
        return sorted(set(range(len(found))) - {fault["at"] for fault in batch.reply["faults"]})
