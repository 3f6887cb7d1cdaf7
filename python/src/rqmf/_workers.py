"""Batches that need Python for each image. The worker processes of a DataLoader make them."""

from __future__ import annotations

import dataclasses
import itertools
import multiprocessing
import random
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from PIL import Image

from . import _items, _server, _targets
from ._dataset import Dataset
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
        return list(self._collated(samples).values()), faults

    def _parts(self, index: int, keys: Iterator[tuple[int, int, int]]) -> dict[int, Any]:
        dataset, sample = self.source.sample(index)
        parts = dict(enumerate(sample if isinstance(sample, tuple | list) else [sample]))
        return parts if dataset.transform is not None else self._with_crop(parts, dataset, keys)

    def _with_crop(self, parts: dict[Any, Any], dataset: Dataset, keys: Iterator[tuple[int, int, int]]) -> Any:
        """Crop a sample's image, if it is of the kind that its dataset decodes."""
        import torch

        image = parts.get(place := _place_of_image(parts))
        if isinstance(image, dict):
            return {**parts, place: self._with_crop(image, dataset, keys)}
        if dataset.as_tensor and isinstance(image, torch.Tensor) and image.dtype == torch.uint8 and _is_rgb(image):
            image = Image.fromarray(image.permute(1, 2, 0).numpy())
        if not isinstance(image, Image.Image):
            return parts
        if dataset._targets().has_geometry:
            raise ValueError(
                f"a mask or boxes cannot follow a crop made after {self.source.own_getitem}; give a transform"
            )
        seed, epoch, number = next(keys)
        request = self.crop.request(seed, epoch, [number], False, False)
        request |= {"op": "views", "width": image.width, "height": image.height}
        (image,) = _server.call(request, self.crop.body(image.convert("RGB").tobytes()), self.crop.images)
        return {**parts, place: image}

    def _collated(self, samples: list[dict[Any, Any]]) -> dict[Any, Any]:
        """Make a batch of each part. The first that holds an image gets the format."""
        place, batch = _place_of_image(samples[0]), {}
        for key, value in samples[0].items():
            if key != place and self.format.converts and _is_rgb(value):
                raise ValueError(
                    f"dtype, mean and std convert only a sample's first image, but its item {key!r} may be one too; "
                    "leave them out, and convert in the transform"
                )
            column = [sample[key] for sample in samples]
            batch[key] = self._images(column) if key == place else _targets.collate(column)
        return batch

    def _images(self, images: list[Any]) -> Any:
        import numpy as np
        import torch

        if not _holds_image(images[0]):
            return _targets.collate(images)
        if isinstance(images[0], Mapping):
            return self._collated(images)
        if isinstance(images[0], list | tuple):
            return [self._images(list(view)) for view in zip(*images, strict=True)]
        if isinstance(images[0], Image.Image):
            images = [torch.from_numpy(np.atleast_3d(np.array(image))).permute(2, 0, 1) for image in images]
        if len(shapes := {tuple(image.shape) for image in images}) > 1:
            raise ValueError(f"the transform must give a batch's images one size, but gave {sorted(shapes)[:2]}")
        return self.format.apply(torch.utils.data.default_collate(images))


def _holds_image(value: Any) -> bool:
    if isinstance(value, Mapping | list | tuple):
        return any(map(_holds_image, value.values() if isinstance(value, Mapping) else value))
    return isinstance(value, Image.Image) or getattr(value, "ndim", 0) >= 3


def _place_of_image(parts: Mapping[Any, Any]) -> Any:
    return next((key for key, value in parts.items() if _holds_image(value)), None)


def _is_rgb(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_is_rgb, value))
    return getattr(value, "ndim", 0) == 3 and len(value) == 3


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
