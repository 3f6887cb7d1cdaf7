"""What a Loader makes of each image: its crop, and how its values lie in a batch."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, SupportsFloat

from . import _server
from ._arguments import numbers, whole

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

_VALUE_BYTES = {"uint8": 1, "float16": 2, "float32": 4}


def _bounds(name: str, pair: Sequence[float], from_zero: bool) -> list[float]:
    meaning = f"two {'numbers from 0 up' if from_zero else 'positive numbers'}, the lesser first"
    low, high = numbers(name, pair, 2, meaning)
    if not 0 <= low <= high or (high if from_zero else low) == 0:
        raise ValueError(f"{name} must be {meaning}, not {pair}")
    return [low, high]


def _channels(name: str, values: Sequence[float] | None, default: float) -> list[float]:
    return [default] * 3 if values is None else numbers(name, values, 3, "three numbers, for red, green and blue")


class Recipe:
    """A Loader's attributes as they are when a loop starts. On a device, the server's part ends at uint8."""

    def __init__(self, loader: Any, upright: bool, on_device: bool) -> None:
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
        self._crop = {"size": {"x": width, "y": height}, "resize": resize, "upright": upright}
        self._random = {"scale": scale, "ratio": ratio, "flip": float(loader.flip)} if loader.train else None

        normalised = loader.mean is not None or loader.std is not None
        self._dtype = str(loader.dtype or ("float32" if normalised else "uint8")).removeprefix("torch.")
        if self._dtype not in _VALUE_BYTES:
            raise ValueError(f"dtype must be torch.uint8, torch.float16 or torch.float32, not {loader.dtype}")
        if normalised and self._dtype == "uint8":
            raise ValueError("mean and std need a dtype of torch.float16 or torch.float32")
        self._mean, self._std = _channels("mean", loader.mean, 0), _channels("std", loader.std, 1)
        if min(self._std) <= 0:
            raise ValueError(f"std must be positive, not {loader.std}")
        self._served = "uint8" if on_device else self._dtype
        self._channels_last = bool(loader.channels_last)
        self._shape = (height, width, 3) if self._channels_last else (3, height, width)
        self.image_bytes = math.prod(self._shape) * _VALUE_BYTES[self._served]
        self._on_device: list[Any] = []  # The mean and the deviation.

    def request(self, seed: int, epoch: int) -> _server.Fields:
        random = self._random and {**self._random, "seed": seed, "epoch": epoch}
        layout = {"type": _VALUE_BYTES[self._served], "channelsLast": self._channels_last}
        return {
            "transform": {**self._crop, "random": random},
            "format": {**layout, "mean": self._mean, "std": self._std},
        }

    def tensor(self, samples: NDArray[np.uint8], kept: list[int] | slice) -> Any:
        """Return a batch as N x 3 x H x W. With a slice, it shares the samples' memory."""
        import torch

        # NumPy's own views might skip this array and hold only its buffer. PyTorch's hold it.
        images = torch.from_numpy(samples).view(getattr(torch, self._served)).view(-1, *self._shape)[kept]
        return images.permute(0, 3, 1, 2) if self._channels_last else images

    def finish(self, images: Any) -> Any:
        """Do on the device what the server left undone."""
        import torch

        if self._served == self._dtype:
            return images
        if not self._on_device:
            self._on_device = [torch.tensor(v, device=images.device).view(3, 1, 1) for v in (self._mean, self._std)]
        mean, std = self._on_device
        return images.float().div_(255).sub_(mean).div_(std).to(getattr(torch, self._dtype))
