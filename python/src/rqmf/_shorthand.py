"""A Loader's arguments that stand for steps: a crop in place of a transform, and a format for after either."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any, SupportsFloat

from ._arguments import numbers, whole
from ._recipe import VALUE_BYTES
from ._steps import Form, Plan, View

CROP_DEFAULTS = {"size": 224, "scale": (0.08, 1.0), "ratio": (3 / 4, 4 / 3), "flip": 0.5, "resize": None}


def _bounds(name: str, pair: Sequence[float], from_zero: bool) -> list[float]:
    meaning = f"two {'numbers from 0 up' if from_zero else 'positive numbers'}, the lesser first"
    low, high = numbers(name, pair, 2, meaning)
    if not 0 <= low <= high or (high if from_zero else low) == 0:
        raise ValueError(f"{name} must be {meaning}, not {pair}")
    return [low, high]


def crop(loader: Any) -> Plan:
    size, resize = loader.size, loader.resize
    sides = size if isinstance(size, Sequence) else (size, size)
    if len(sides) != 2:
        raise ValueError(f"size must be a number, or a height and a width, not {size!r}")
    height, width = (whole("size", side, 1) for side in sides)
    if not isinstance(loader.flip, SupportsFloat) or not 0 <= float(loader.flip) <= 1:
        raise ValueError(f"flip is a chance, from 0 to 1, not {loader.flip!r}")
    if loader.train and resize is not None:
        raise ValueError("resize is for train=False; a random crop is taken from the stored image")
    resize = max(height, width) * 256 // 224 if resize is None else whole("resize", resize, 1)
    scale, ratio = _bounds("scale", loader.scale, from_zero=True), _bounds("ratio", loader.ratio, from_zero=False)
    to_size = {"size": {"x": width, "y": height}}
    steps: dict[str, dict[str, Any]]
    if loader.train:
        steps = {
            "RandomResizedCrop": {"kind": "resizedCrop", **to_size, "scale": scale, "ratio": ratio},
            "RandomHorizontalFlip": {"kind": "mirror", "chance": float(loader.flip)},
        }
    else:
        steps = {"Resize": {"kind": "resize", "short": resize}, "CenterCrop": {"kind": "centreCrop", **to_size}}
    return Plan([View(list(steps.values()), Form("tensor", size=(height, width)), list(steps))])


def unused(loader: Any, plan: Plan) -> list[str]:
    """Name the crop's arguments that were given, but that a transform takes the place of."""
    given = [name for name, default in CROP_DEFAULTS.items() if str(getattr(loader, name)) != str(default)]
    return [name for name in given if name != "size" or plan.views[0].form.size != crop(loader).views[0].form.size]


def _channels(name: str, values: Sequence[float] | None, default: float) -> tuple[float, ...]:
    return tuple(
        [default] * 3 if values is None else numbers(name, values, 3, "three numbers, for red, green and blue")
    )


class Format:
    """The Loader's dtype, mean, std and channels_last."""

    def __init__(self, loader: Any) -> None:
        self.channels_last = bool(loader.channels_last)
        self._normalises = loader.mean is not None or loader.std is not None
        self._dtype = None if loader.dtype is None else str(loader.dtype).removeprefix("torch.")
        if self._dtype not in (None, *VALUE_BYTES):
            raise ValueError(f"dtype must be torch.uint8, torch.float16 or torch.float32, not {loader.dtype}")
        self.converts = self._normalises or self._dtype is not None
        if self._normalises and self._dtype == "uint8":
            raise ValueError("mean and std need a dtype of torch.float16 or torch.float32")
        self._mean, self._std = _channels("mean", loader.mean, 0), _channels("std", loader.std, 1)
        if min(self._std) <= 0:
            raise ValueError(f"std must be positive, not {loader.std}")

    def check(self, plan: Plan) -> None:
        if self._normalises and ("Normalize" in plan.python or any(view.form.is_normalised for view in plan.views)):
            raise ValueError("the transform normalises already; leave out mean and std")

    def _dtype_after(self, dtype: str, channels: int) -> str:
        if self._dtype == "uint8" and dtype != "uint8":
            raise ValueError(f"dtype is torch.uint8, but the transform gives torch.{dtype}")
        if self._normalises and channels != 3:
            raise ValueError(f"mean and std are for three channels, but the transform gives {channels}")
        return self._dtype or ("float32" if self._normalises and dtype == "uint8" else dtype)

    def added_to(self, plan: Plan) -> Plan:
        """Return a plan that runs wholly in Go, with this format as its last step."""
        views = []
        for view in plan.views:
            changes: dict[str, Any] = {"mean": self._mean, "std": self._std} if self._normalises else {}
            dtype = self._dtype_after(view.form.dtype, 1 if view.form.is_grey else 3)
            names = view.names + ["ToDtype"] * (dtype != view.form.dtype) + ["Normalize"] * self._normalises
            views.append(View(view.steps, dataclasses.replace(view.form, kind="tensor", dtype=dtype, **changes), names))
        return Plan(views, plan.is_list)

    def apply(self, images: Any) -> Any:
        """Give the format to a batch that Python has made."""
        import torch

        if self.converts:
            dtype = getattr(torch, self._dtype_after(str(images.dtype).removeprefix("torch."), images.shape[-3]))
            if images.dtype == torch.uint8 != dtype:
                images = images / 255
            if self._normalises:
                images = (images - torch.tensor(self._mean).view(3, 1, 1)) / torch.tensor(self._std).view(3, 1, 1)
            images = images.to(dtype)
        return (
            images.contiguous(memory_format=torch.channels_last) if self.channels_last and images.ndim == 4 else images
        )
