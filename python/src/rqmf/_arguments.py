"""Checks of arguments, whose errors name them."""

from __future__ import annotations

import math
import operator
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


def whole(name: str, value: Any, least: int) -> int:
    try:
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be a whole number, not {value!r}") from None
    if not least <= number < 1 << 64:
        raise ValueError(f"{name} must be at least {least} and under 2**64, not {number}")
    return number


def numbers(name: str, values: Any, count: int, meaning: str) -> list[float]:
    """Return so many finite numbers. The error says that they must be meaning."""
    try:
        found = [] if isinstance(values, str) else [float(value) for value in values]
    except (TypeError, ValueError):
        found = []
    if len(found) != count or not all(map(math.isfinite, found)):
        raise ValueError(f"{name} must be {meaning}, not {values!r}")
    return found


def positions(name: str, values: Any, images: int) -> NDArray[np.int64]:
    """Return indices of images, with none negative."""
    import numpy as np

    try:
        chosen = np.asarray(values)
    except ValueError:  # Lists of different lengths.
        chosen = np.asarray(None)
    if chosen.ndim != 1 or (chosen.size and chosen.dtype.kind not in "iu"):
        raise ValueError(f"{name} must be a sequence of whole numbers")
    for index in chosen[(chosen < -images) | (chosen >= images)]:
        raise IndexError(f"{name}: there are {images} images, so none at index {index}")
    return chosen.astype(np.int64) % max(images, 1)
