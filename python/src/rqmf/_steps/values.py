"""Steps that make tensors and floats, and that erase."""

from __future__ import annotations

import math
from typing import Any

from . import geometry
from .containers import choose, maybe
from .reading import TIMM, V1, V2, Form, Reading, Step, Three, bounds, for_type, knows, need, three


@knows("PILToTensor")
def _bytes(reading: Reading, _step: Any) -> None:
    need(reading.form.kind == "pillow", "it is not given a Pillow image")
    reading.change(kind="tensor")


@knows("ToTensor")
def _floats(reading: Reading, step: Any) -> None:
    import torch

    _bytes(reading, step)
    _convert(reading, torch.get_default_dtype(), scales=True)


@knows("MaybePILToTensor", "", TIMM)
def _bytes_if_pillow(reading: Reading, step: Any) -> None:
    if reading.form.kind == "pillow":
        _bytes(reading, step)


@knows("MaybeToTensor", "", TIMM)
def _floats_if_pillow(reading: Reading, step: Any) -> None:
    if reading.form.kind == "pillow":
        _floats(reading, step)


@knows("ToImage", "", V2)
def _image(reading: Reading, _step: Any) -> None:
    reading.change(kind="image")


@knows("ToPureTensor", "", V2)
def _pure(reading: Reading, _step: Any) -> None:
    reading.change(kind="tensor" if reading.form.kind == "image" else reading.form.kind, is_pure=True)


@knows("ToPILImage", "mode")
def _pillow(reading: Reading, step: Any) -> None:
    reading.need_pixels()
    need(step.mode is None, "it has a mode")
    reading.change(kind="pillow")


def _convert(reading: Reading, dtype: Any, scales: bool) -> None:
    name, now = str(dtype).removeprefix("torch."), reading.form.dtype
    need(reading.form.kind != "pillow", "it is given a Pillow image")
    if dtype is not None and name != now:
        need(name in ("float16", "float32") and now != "float16", f"it makes {dtype}")
        need(scales or now != "uint8", "it does not scale")
        reading.change(dtype=name)


@knows("ConvertImageDtype", "dtype")
def _scaled(reading: Reading, step: Any) -> None:
    _convert(reading, step.dtype, scales=True)


@knows("ToDtype", "dtype scale", V2)
def _dtype(reading: Reading, step: Any) -> None:
    if not isinstance(step.dtype, dict):
        _convert(reading, step.dtype, step.scale)
        return
    names = {getattr(kind, "__name__", kind) for kind, dtype in step.dtype.items() if dtype is not None}
    need(names <= {"Image", "Mask"} and reading.form.kind == "image", "it converts more than an image and a mask")
    _convert(reading, for_type(step.dtype, "image"), step.scale)
    reading.change(mask_dtype=for_type(step.dtype, "mask") or reading.form.mask_dtype)


@knows("Normalize", "mean std inplace")
def _normalise(reading: Reading, step: Any) -> None:
    form = reading.form
    need(form.dtype != "uint8", "it is not given floats")
    mean, std = three(step.mean, form), three(step.std, form)
    need(min(map(abs, std)) > 1e-30, "it divides by zero")
    reading.change(
        mean=tuple(old + new * scale for old, new, scale in zip(form.mean, mean, form.std, strict=True)),
        std=tuple(old * new for old, new in zip(form.std, std, strict=True)),
    )


@knows("ImageClassification", "crop_size resize_size mean std interpolation antialias", V1)
def _preset(reading: Reading, step: Any) -> None:
    """What the transforms() of torchvision's weights gives."""
    geometry.resize(reading, step, step.resize_size, None)
    geometry.centre_crop(reading, step.crop_size)
    reading.change(kind="tensor", dtype="float32")
    _normalise(reading, step)


@knows("ObjectDetection", "", V1)
def _detectors_preset(reading: Reading, _step: Any) -> None:
    reading.change(kind="tensor")
    _convert(reading, "float32", scales=True)


def _units(form: Form) -> tuple[Three, Three]:
    """Return what stands for black, and for the way from there to white."""
    if form.dtype == "uint8":
        return (0, 0, 0), (255, 255, 255)
    return three([-m / s for m, s in zip(form.mean, form.std, strict=True)], Form()), three(
        [1 / s for s in form.std], Form()
    )


def _erase(reading: Reading, scale: Any, ratio: list[float], value: Three, noise: float, each_pixel: bool) -> None:
    """The ratio is of height to width. The paint stays as a share of white until the last step has been read."""
    need(reading.form.kind != "pillow", "it is given a Pillow image")
    need(
        reading.form.dtype != "uint8" or (not noise and all(v in range(256) for v in value)), "its values are no levels"
    )
    black, white = _units(reading.form)
    paint = {
        "value": [(v - b) / w for v, b, w in zip(value, black, white, strict=True)],
        "noise": [noise / w for w in white],
        "eachPixel": each_pixel,
    }
    reading.add("erase", scale=bounds(scale, 0), ratio=[1 / ratio[1], 1 / ratio[0]], paint=paint)
    reading.change(is_erased=True)


def painted(step: Step, form: Form) -> Step:
    """Return a step with its paint in the values of the final form."""
    if "steps" in step:
        return {**step, "steps": [painted(part, form) for part in step["steps"]]}
    if "paint" not in step:
        return step
    paint, (black, white) = step["paint"], _units(form)
    value = [b + v * w for v, b, w in zip(paint["value"], black, white, strict=True)]
    noise = [n * w for n, w in zip(paint["noise"], white, strict=True)]
    return {**step, "paint": {**paint, "value": [round(v, 9) for v in value], "noise": noise}}


@knows("RandomErasing", "p scale ratio value inplace")
def _erasing(reading: Reading, step: Any) -> None:
    is_noise = step.value is None or isinstance(step.value, str)
    value, ratio = three(0 if is_noise else step.value, reading.form), geometry.ratios(step)
    maybe(reading, step.p, None, lambda branch, _: _erase(branch, step.scale, ratio, value, is_noise, is_noise))


@knows(
    "RandomErasing",
    "probability min_area max_area log_aspect_ratio min_count max_count num_splits mode rand_color per_pixel device",
    TIMM,
)
def _timms_erasing(reading: Reading, step: Any) -> None:
    ratio = bounds(map(math.exp, step.log_aspect_ratio), 1e-9)

    def boxes(branch: Reading, count: int) -> None:
        for _ in range(count):
            scale = step.min_area / count, step.max_area / count
            _erase(branch, scale, ratio, (0, 0, 0), bool(step.per_pixel or step.rand_color), bool(step.per_pixel))

    maybe(
        reading, step.probability, range(step.min_count, step.max_count + 1), lambda b, counts: choose(b, counts, boxes)
    )
