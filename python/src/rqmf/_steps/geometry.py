"""Steps that move pixels."""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence
from typing import Any

import PIL

from .reading import TIMM, Reading, Step, bounds, for_type, is_v2, knows, need, number, probability, three, uniform

# Pillow's numbers, which Go shares.
NEAREST, LANCZOS, BILINEAR, BICUBIC = range(4)
_SHORT_BICUBIC = 4  # Go's number for PyTorch's, whose weights are coarser.
_FILTERS = {"nearest": NEAREST, "nearest-exact": NEAREST, "lanczos": LANCZOS, "bilinear": BILINEAR, "bicubic": BICUBIC}
_LONGEST_SIDE = 1 << 19


def _name(mode: Any) -> Any:
    return getattr(mode, "value", mode)


def filters(modes: Any, known: Sequence[int]) -> list[int]:
    """Read one interpolation, or timm's several, as an enumeration, a name or Pillow's number."""
    found = [_FILTERS.get(_name(mode), _name(mode)) for mode in (modes if isinstance(modes, tuple | list) else [modes])]
    need(found and set(found) <= set(known), f"its interpolation is {modes}")
    return found


def side(value: Any) -> int:
    return int(number(operator.index(value), 1, _LONGEST_SIDE))


def _sides(size: Any) -> list[int]:
    return [side(value) for value in (size if isinstance(size, Sequence) else [size])]


def _to_size(reading: Reading, size: Any) -> Step:
    sides = _sides(size)
    height, width = sides * 2 if len(sides) == 1 else sides
    reading.change(size=(height, width))
    return {"x": width, "y": height}


def border(reading: Reading, step: Any, mode: str = "constant") -> Step:
    """Read a fill. The second API has one for each type, and so for masks."""
    fill, mask_fill = step.fill, 0
    if is_v2(step):
        fill, mask_fill = (for_type(step._fill, kind) for kind in (reading.form.kind, "mask"))
    need(mode in ("constant", "edge", "reflect", "symmetric"), f"its padding is {mode}")
    levels = [int(number(level, 0, 255)) for level in three(0 if fill is None else fill, reading.form)]
    need(reading.form.dtype == "uint8" or not any(levels), "it fills floats")
    return {
        "edge": "" if mode == "constant" else mode,
        "fill": levels,
        "maskFill": int(mask_fill) % (1 << 32) if isinstance(mask_fill, int | float) else 0,
        "fades": 0 if reading.form.kind == "pillow" else 1 if fill is None else 2,
    }


def _resizing(reading: Reading, step: Any) -> Step:
    """Read the filters. Those of tensors are Pillow's only with antialiasing, and only if they clamp as it does."""
    reading.need_pixels(floats=True)
    if reading.form.kind == "pillow":
        is_pillow_13 = int(PIL.__version__.partition(".")[0]) >= 13
        return {
            "filters": filters(step.interpolation, [NEAREST, LANCZOS, BILINEAR, BICUBIC]),
            "downFirst": is_pillow_13,
        }
    need(getattr(step, "antialias", True) is True, "it resizes a tensor without antialiasing")
    known = [BILINEAR, BICUBIC] if is_v2(step) and reading.form.dtype == "uint8" else [BILINEAR]
    return {"filters": [_SHORT_BICUBIC if each == BICUBIC else each for each in filters(step.interpolation, known)]}


@knows("Resize", "size interpolation max_size antialias")
def _resize(reading: Reading, step: Any) -> None:
    resize(reading, step, step.size, step.max_size)


def resize(reading: Reading, step: Any, size: Any, longest: Any) -> None:
    chosen, sides = _resizing(reading, step), [0] if size is None else _sides(size)
    if len(sides) == 1:
        need(longest is None or side(longest) > sides[0], "its max_size is too small")
        reading.add("resize", **chosen, short=sides[0], long=0 if longest is None else side(longest))
        reading.change(size=None if reading.form.size is None else _resized(reading.form.size, sides[0], longest))
    else:
        need(longest is None, "it has two sides and a max_size")
        reading.add("resize", **chosen, size=_to_size(reading, sides))


def _resized(size: tuple[int, int], shortest: int, longest: int | None) -> tuple[int, int]:
    short, long = sorted(size)
    if shortest:
        short, long = shortest, shortest * long // short
    if longest and (not shortest or long > longest):
        short, long = longest * short // long, longest
    return (long, short) if size[1] <= size[0] else (short, long)


def ratios(step: Any) -> list[float]:
    """The second API keeps the logarithms, and does not heed a later change of its ratio."""
    low, high = bounds(step.ratio, 1e-9)
    kept = zip(step._log_ratio.exp().tolist(), (low, high), strict=True) if is_v2(step) else ()
    need(all(math.isclose(a, b, rel_tol=1e-5) for a, b in kept), "its ratio was changed")
    return [low, high]


@knows("RandomResizedCrop", "size scale ratio interpolation antialias")
@knows("RandomResizedCropAndInterpolation", "size scale ratio interpolation", TIMM)
def _resized_crop(reading: Reading, step: Any) -> None:
    chosen, size = _resizing(reading, step), _to_size(reading, step.size)
    need(len(step.size) == 2, "its size has one side")
    reading.add("resizedCrop", **chosen, size=size, scale=bounds(step.scale, 0), ratio=ratios(step))


@knows("CenterCrop", "size")
def _centre_crop(reading: Reading, step: Any) -> None:
    centre_crop(reading, step.size)


def centre_crop(reading: Reading, size: Any) -> None:
    reading.need_pixels(floats=True)
    reading.add("centreCrop", size=_to_size(reading, size))


def _pad(reading: Reading, padding: Any, outside: Step) -> None:
    sides = [operator.index(margin) for margin in (padding if isinstance(padding, Sequence) else [padding])]
    left, top, right, bottom = sides * (4 // len(sides))
    need(min(sides) >= 0 or not outside["edge"], "it crops and repeats at once")
    reading.add("pad", margins=[left, top, right, bottom], border=outside)
    if size := reading.form.size:
        reading.change(size=(size[0] + top + bottom, size[1] + left + right))


@knows("Pad", "padding fill padding_mode")
def _padding(reading: Reading, step: Any) -> None:
    reading.need_pixels(floats=True)
    _pad(reading, step.padding, border(reading, step, step.padding_mode))


@knows("RandomCrop", "size padding pad_if_needed fill padding_mode")
def _random_crop(reading: Reading, step: Any) -> None:
    reading.need_pixels(floats=True)
    outside = border(reading, step, step.padding_mode)
    if step.padding is not None:
        need(not (step.pad_if_needed and outside["edge"] and is_v2(step)), "it repeats two paddings as one")
        # The second API keeps left, right, top and bottom.
        _pad(reading, [step.padding[i] for i in (0, 2, 1, 3)] if is_v2(step) else step.padding, outside)
    reading.add("randomCrop", size=_to_size(reading, step.size), grow=bool(step.pad_if_needed), border=outside)


@knows("RandomHorizontalFlip", "p")
def _mirror(reading: Reading, step: Any) -> None:
    reading.need_pixels(floats=True, normalised=True)
    reading.add("mirror", chance=probability(step.p))


@knows("RandomVerticalFlip", "p")
def _flip(reading: Reading, step: Any) -> None:
    reading.need_pixels(floats=True, normalised=True)
    reading.add("flip", step.p)


def warping(reading: Reading, step: Any) -> Step:
    """Return the filter and the border of torchvision's warps."""
    reading.need_pixels()
    known = [NEAREST, BILINEAR, BICUBIC] if reading.form.kind == "pillow" else [NEAREST, BILINEAR]
    return {"filters": filters(step.interpolation, known), "border": border(reading, step)}


def _centre(step: Any) -> list[float] | None:
    if step.center is None:
        return None
    x, y = step.center
    return [number(x), number(y)]


@knows("RandomRotation", "degrees interpolation expand center fill")
def _rotation(reading: Reading, step: Any) -> None:
    need(not step.expand or reading.form.kind == "pillow", "it expands a tensor")
    amount, grow = uniform(step.degrees), bool(step.expand)
    reading.add("rotate", amount=amount, centre=_centre(step), grow=grow, **warping(reading, step))
    reading.change(size=None if grow else reading.form.size)


@knows("RandomAffine", "degrees translate scale shear interpolation fill center")
def _affine(reading: Reading, step: Any) -> None:
    shear = [*(step.shear or ()), 0, 0, 0, 0]
    reading.add(
        "affine",
        amount=uniform(step.degrees),
        zoom=uniform(step.scale or (1, 1), 1e-9),
        shear=[uniform(shear[:2], -89, 89), uniform(shear[2:4], -89, 89)],
        shift=[{**uniform((-share, share)), "ofSide": True} for share in step.translate or (0, 0)],
        centre=_centre(step),
        **warping(reading, step),
    )
