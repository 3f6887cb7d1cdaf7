"""What a Loader makes of each image: its crop, and how its samples lie in a batch."""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from . import _server

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

_SAMPLE_BYTES = {"uint8": 1, "float16": 2, "float32": 4}


def whole(name: str, value: Any, least: int) -> int:
    number = operator.index(value)
    if not least <= number < 1 << 64:
        raise ValueError(f"{name} must be at least {least} and under 2**64, not {number}")
    return number


def _bounds(name: str, pair: Sequence[float]) -> list[float]:
    if len(pair) != 2 or not 0 < pair[0] <= pair[1] < math.inf:
        raise ValueError(f"{name} must be two positive numbers, the lesser first, not {pair}")
    return [float(bound) for bound in pair]


def _channels(name: str, values: Sequence[float]) -> list[float]:
    if len(values) != 3 or not all(map(math.isfinite, values)):
        raise ValueError(f"{name} must be three numbers, for red, green and blue, not {values}")
    return [float(value) for value in values]


class Crop:
    def __init__(
        self,
        size: int | Sequence[int],
        train: bool,
        resize: int | None,
        scale: Sequence[float],
        ratio: Sequence[float],
        flip: float,
    ) -> None:
        sides = size if isinstance(size, Sequence) else (size, size)
        if len(sides) != 2:
            raise ValueError(f"size must be a number, or a height and a width, not {size}")
        self.height, self.width = (whole("size", side, 1) for side in sides)
        if not 0 <= flip <= 1:
            raise ValueError(f"flip is a chance, from 0 to 1, not {flip}")
        if train and resize is not None:
            raise ValueError("resize is for train=False; a random crop is taken from the stored image")
        self._resize = max(self.height, self.width) * 256 // 224 if resize is None else whole("resize", resize, 1)
        random = {"scale": _bounds("scale", scale), "ratio": _bounds("ratio", ratio), "flip": float(flip)}
        self._random = random if train else None

    def request(self, seed: int, epoch: int) -> _server.Fields:
        random = self._random and {**self._random, "seed": seed, "epoch": epoch}
        return {"size": {"x": self.width, "y": self.height}, "resize": self._resize, "random": random}


class Format:
    def __init__(
        self, crop: Crop, dtype: Any, mean: Sequence[float] | None, std: Sequence[float] | None, channels_last: bool
    ) -> None:
        normalised = mean is not None or std is not None
        self._dtype = str(dtype or ("float32" if normalised else "uint8")).removeprefix("torch.")
        if self._dtype not in _SAMPLE_BYTES:
            raise ValueError(f"dtype must be torch.uint8, torch.float16 or torch.float32, not {dtype}")
        if normalised and self._dtype == "uint8":
            raise ValueError("mean and std need a dtype of torch.float16 or torch.float32")
        deviations = _channels("std", (1, 1, 1) if std is None else std)
        if min(deviations) <= 0:
            raise ValueError(f"std must be positive, not {std}")
        self._channels_last = bool(channels_last)
        self._shape = (crop.height, crop.width, 3) if channels_last else (3, crop.height, crop.width)
        self.image_bytes = math.prod(self._shape) * _SAMPLE_BYTES[self._dtype]
        self.request = {
            "type": _SAMPLE_BYTES[self._dtype],
            "channelsLast": self._channels_last,
            "mean": _channels("mean", (0, 0, 0) if mean is None else mean),
            "std": deviations,
        }

    def tensor(self, samples: NDArray[np.uint8], kept: list[int] | slice) -> Any:
        """Return a batch as N x 3 x H x W. With a slice, it shares the samples' memory."""
        import torch

        # NumPy's own views might skip this array and hold only its buffer. PyTorch's hold it.
        images = torch.from_numpy(samples).view(getattr(torch, self._dtype)).view(-1, *self._shape)[kept]
        return images.permute(0, 3, 1, 2) if self._channels_last else images
