"""A Dataset's samples: Go runs the known start of the transform, and Python the rest."""

from __future__ import annotations

import contextlib
import contextvars
import dataclasses
import multiprocessing.util
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from . import _codec, _server
from ._batches import Batches
from ._errors import Error
from ._recipe import Recipe, sizes_in
from ._steps import Form, View, Watch, leaves_targets_alone, name_of
from ._targets import ByView, Masks

if TYPE_CHECKING:
    from ._dataset import Dataset

# The seed, the epoch and the number for each image that is drawn. A Loader's workers set these.
keys: contextvars.ContextVar[Iterator[tuple[int, int, int]] | None] = contextvars.ContextVar("keys", default=None)


@dataclasses.dataclass
class Memo:
    """The recipe of a dataset's transform. A copy starts empty, as it could not watch the copied transform."""

    transform: dataclasses.InitVar[Any] = None
    settings: object = None
    recipe: Recipe | None = None

    def __post_init__(self, transform: Any) -> None:
        self._watch = Watch(transform)

    def __reduce__(self) -> tuple[Any, ...]:
        return Memo, ()

    def recipe_for(self, transform: Any, settings: object) -> Recipe | None:
        return self.recipe if settings == self.settings and self._watch.is_as_it_was(transform) else None


class Idle(list[Batches]):
    """A dataset's servers of batches that no thread is using. They end with it, and a copy has none."""

    def __reduce_ex__(self, _: object) -> tuple[Any, ...]:
        return Idle, ()

    def take(self, batch_bytes: int) -> Batches:
        try:
            while not (batches := self.pop()).is_running() or batches.shape[2] < batch_bytes:
                batches.close()
        except IndexError:
            batches = Batches(1, 1, batch_bytes)
            # A worker process ends without collecting its dataset, and would leave the server to no parent.
            multiprocessing.util.Finalize(batches, batches.close, exitpriority=0)
        return batches


def _seed() -> int:
    """Draw from torch's generator, which a DataLoader seeds for each worker and epoch."""
    import torch

    return int(torch.empty((), dtype=torch.int64, device="cpu").random_())


def one(dataset: Dataset, row: int, label: Any) -> tuple[Any, Any]:
    recipe, targets, name = dataset._recipe(), dataset._targets(), dataset._index.name(row)
    if recipe.is_native:
        seed, epoch, number = next(given) if (given := keys.get()) else (_seed(), 0, 0)
        request = recipe.request(seed, epoch, [number], dataset.upright, targets.has_geometry)
        images, reply = _server.call(
            {**request, "op": "views", "withICC": recipe.makes_pillow},
            recipe.body(targets.ticket(row)),
            lambda reply, memory: (recipe.images(reply, memory), reply),
            name,
        )
        found = view_targets(dataset, recipe, label, reply.get("values", ()), Masks(reply))
        return _finished(dataset, recipe, images, found, sizes_in(reply))
    decode = _codec.rgb_tensor if dataset.as_tensor else _codec.rgb_image
    image, reply = _server.call(
        {"op": "read", "rgba": not dataset.as_tensor, "upright": bool(dataset.upright)},
        targets.ticket(row),
        lambda reply, pixels: (decode(reply, pixels), reply),
        name,
    )
    views = len(recipe.forms)
    found = [
        dataset._target(label, reply.get("values", ()), Masks(reply))
        for _ in range(views if targets.has_geometry else 1)
    ]
    return _finished(dataset, recipe, [image] * views, found, [(reply["height"], reply["width"])] * views)


def many(dataset: Dataset, rows: Sequence[tuple[int, Any]]) -> list[tuple[Any, Any]]:
    """Return samples whose images lie in one batch's memory. The recipe must fill batches."""
    recipe, targets, count = dataset._recipe(), dataset._targets(), len(rows)
    request = recipe.request(_seed(), 0, list(range(count)), dataset.upright, targets.has_geometry)
    body, size = recipe.body(b"".join([targets.ticket(row) for row, _ in rows])), recipe.batch_bytes(count)
    batches = dataset._idle.take(size)
    batch = None
    try:
        with contextlib.suppress(Error):
            batches.ask(request, body, size)
            batch = batches.take(count, len(recipe.forms))
    finally:
        if batch is None or batch.reply["faults"]:
            batches.close()
    if batch is None or batch.reply["faults"]:  # One by one, they are read afresh, and an error names its image.
        return [one(dataset, *row) for row in rows]
    dataset._idle.append(batches)
    views = recipe.batches(batch.samples, count)
    values, masks, sizes = batch.reply.get("values"), Masks(batch.reply), [view.shape[2:] for view in views]
    return [
        _finished(
            dataset, recipe, images, view_targets(dataset, recipe, label, values[at] if values else (), masks), sizes
        )
        for at, ((_, label), images) in enumerate(zip(rows, zip(*views, strict=True), strict=True))
    ]


def view_targets(dataset: Dataset, recipe: Recipe, label: Any, values: Sequence[Any], masks: Masks) -> list[Any]:
    """Return a sample's one target, or with masks or boxes one for each view."""
    if not dataset._targets().has_geometry:
        return [dataset._target(label, values, masks)]
    each, found = len(values) // len(recipe.forms), []
    for view, form in enumerate(recipe.forms):
        masks.dtype = form.mask_dtype
        found.append(dataset._target(label, values[view * each : (view + 1) * each], masks))
    return found


def _typed(image: Any, form: Form) -> Any:
    if form.kind != "image":
        return image
    from torchvision import tv_tensors

    return image.as_subclass(tv_tensors.Image)


def _rest(view: View, image: Any) -> Any:
    image = _typed(image, view.form)
    for step in view.rest:
        image = step(image)
    return image


def _together(step: Any, image: Any, target: Any) -> Any:
    """Run a step on an image that has a mask or boxes."""
    if leaves_targets_alone(step):
        return step(image), target
    rule = (
        f"with a mask or boxes, {name_of(step)} must take and return the image and the target, as torchvision's v2 does"
    )
    try:
        pair = step(image, target)
    except TypeError as error:
        if "positional argument" in str(error):
            raise TypeError(f"{rule}: {error}") from error
        raise
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise TypeError(f"{rule}, but it returned a {type(pair).__name__}")
    return pair


def _finished(
    dataset: Dataset, recipe: Recipe, images: Sequence[Any], found: list[Any], sizes: Sequence[Any]
) -> tuple[Any, Any]:
    """Run what Go has left of each view."""
    plan, targets = recipe.plan, dataset._targets()
    if not targets.has_geometry:
        images = list(map(_rest, plan.views, images))
        return images if plan.is_list else images[0], dataset._finish_target(found[0])
    pairs = []
    for view, image, target, size in zip(plan.views, images, found, sizes, strict=True):
        pair = _typed(image, view.form), target if view.form.is_pure else targets.for_torchvision(target, *size)
        for step in view.rest:
            pair = _together(step, *pair)
        image, target = pair
        pairs.append((image, dataset._finish_target(target)))
    return ([image for image, _ in pairs], ByView(target for _, target in pairs)) if plan.is_list else pairs[0]
