"""Batches that need Python for each image. The worker processes of a DataLoader make them."""

from __future__ import annotations

import dataclasses
import itertools
import multiprocessing
import random
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from PIL import Image

from . import _items, _server, _targets
from ._epoch import mixed
from ._errors import Error
from ._recipe import Recipe
from ._shorthand import Format
from ._source import Source
from ._steps import Plan


class Job(NamedTuple):
    seed: int
    epoch: int
    indices: list[int]
    numbers: list[int]


class Fault(NamedTuple):
    at: int
    message: str
    is_damage: bool


@dataclasses.dataclass(frozen=True)
class Maker:
    """What a DataLoader takes for a dataset, with a job for an index and a whole batch for a sample."""

    source: Source
    crop: Recipe  # For the Pillow images of a dataset that has no transform.
    format: Format

    @property
    def plan(self) -> Plan:
        first, *others = self.source.datasets
        plan, notes = (
            self.crop.plan if first.transform is None else first.plan,
            ["The batches are made in worker processes."],
        )
        if self.source.own_getitem:
            notes.append(f"Those also run {self.source.own_getitem}.")
        if any(other.transform is not first.transform for other in others):
            notes.append("This is the first dataset's plan, and the others have their own.")
        return Plan(plan.views, plan.is_list, " ".join(notes))

    def run(self, jobs: Iterator[Job], workers: int, prefetch: int) -> Iterator[tuple[list[Any], list[Fault]]]:
        import torch

        if multiprocessing.current_process().daemon:  # It may have no children.
            return map(self.__getitem__, jobs)
        batches: Iterable[tuple[list[Any], list[Fault]]] = torch.utils.data.DataLoader(
            self,
            batch_size=None,
            sampler=jobs,
            num_workers=workers,
            prefetch_factor=prefetch,
            collate_fn=_as_it_is,
            generator=torch.Generator(),  # Or it would draw from the program's.
        )
        return iter(batches)

    def finish(self, images: Any) -> Any:
        return images  # Nothing is left for a device to do.

    def __getitem__(self, job: Job) -> tuple[list[Any], list[Fault]]:
        """Return the parts of a batch, without the samples that could not be read."""
        _seed_worker(mixed(job.seed, job.epoch, job.numbers[0]))
        samples, faults = [], []
        for at, (index, number) in enumerate(zip(job.indices, job.numbers, strict=True)):
            # A subclass may take several images for one sample.
            keys = ((mixed(job.seed, nth) if nth else job.seed, job.epoch, number) for nth in itertools.count())
            token = _items.keys.set(keys)
            try:
                samples.append(self._parts(index, keys))
            except Error as error:
                faults.append(Fault(at, str(error), error._is_damage))
            finally:
                _items.keys.reset(token)
        if not samples:
            return [], faults
        images, *rest = (list(column) for column in zip(*samples, strict=True))
        return [self._images(images), *map(_targets.collate, rest)], faults

    def _parts(self, index: int, keys: Iterator[tuple[int, int, int]]) -> list[Any]:
        dataset, sample = self.source.sample(index)
        image, *rest = sample if isinstance(sample, tuple | list) else [sample]
        if isinstance(image, Image.Image) and dataset.transform is None:
            if dataset._targets().has_geometry:
                raise ValueError(
                    f"a mask or boxes cannot follow a crop made after {self.source.own_getitem}; give a transform"
                )
            seed, epoch, number = next(keys)
            request = {
                **self.crop.request(seed, epoch, [number], False, False),
                "width": image.width,
                "height": image.height,
            }
            body = self.crop.body(image.convert("RGB").tobytes())
            (image,) = _server.call({**request, "op": "views"}, body, self.crop.images)
        return [image, *rest]

    def _images(self, images: list[Any]) -> Any:
        import numpy as np
        import torch

        if isinstance(images[0], list | tuple):
            return [self._images(list(view)) for view in zip(*images, strict=True)]
        if isinstance(images[0], Image.Image):
            images = [torch.from_numpy(np.atleast_3d(np.array(image))).permute(2, 0, 1) for image in images]
        if isinstance(images[0], torch.Tensor) and len(shapes := {tuple(image.shape) for image in images}) > 1:
            raise ValueError(f"the transform must give a batch's images one size, but gave {sorted(shapes)[:2]}")
        batch = torch.utils.data.default_collate(images)
        return self.format.apply(batch) if isinstance(batch, torch.Tensor) else batch


def _as_it_is(batch: Any) -> Any:
    return batch


def _seed_worker(seed: int) -> None:
    """Make the draws of Python's steps depend on the batch, and not on which worker has it."""
    import numpy as np
    import torch

    if torch.utils.data.get_worker_info() is not None:
        torch.default_generator.manual_seed(seed)
        random.seed(seed)
        np.random.seed(seed % (1 << 32))
