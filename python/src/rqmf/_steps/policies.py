"""RandAugment, TrivialAugmentWide and AutoAugment. torchvision's magnitudes come from its own tables."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

from .containers import choose, maybe
from .geometry import BICUBIC, BILINEAR, NEAREST, filters, warping
from .reading import TIMM, Reading, Step, is_v2, knows, library_of, need, number, three

_KINDS = {
    "ShearX": "shearX", "ShearY": "shearY", "TranslateX": "shiftX", "TranslateY": "shiftY", "Rotate": "rotate",
    "Brightness": "brightness", "Color": "saturation", "Contrast": "contrast", "Sharpness": "sharpness",
    "Posterize": "posterise", "Solarize": "solarise", "AutoContrast": "autoContrast", "Equalize": "equalise",
    "Invert": "invert", "Identity": "all",
}  # fmt: skip
_WARPS = ("shearX", "shearY", "shiftX", "shiftY", "rotate")
_FACTORS = ("brightness", "saturation", "contrast", "sharpness")


def _space(step: Any, bins: int, side: int) -> dict[str, tuple[list[float], bool]]:
    """Return each operation's magnitudes for a square image, and whether they take a sign."""
    if is_v2(step):
        space = {name: (make(bins, side, side), signed) for name, (make, signed) in step._AUGMENTATION_SPACE.items()}
    elif type(step).__name__ == "TrivialAugmentWide":
        space = step._augmentation_space(bins)
    else:
        space = step._augmentation_space(bins, (side, side))
    return {name: ([] if m is None or m.ndim == 0 else m.tolist(), signed) for name, (m, signed) in space.items()}


class _Operations:
    """Those of one of torchvision's policies."""

    def __init__(self, reading: Reading, step: Any, bins: int) -> None:
        self._warp, self._white = warping(reading, step), 255 if is_v2(step) else 1
        self.space, self._larger = _space(step, bins, 1), _space(step, bins, 2)

    def add(self, reading: Reading, name: str, bin_: int | None) -> None:
        """With no bin, each image draws one."""
        kind, (magnitudes, signed) = _KINDS[name], self.space[name]
        amount: Step = {
            "among": magnitudes[:] if bin_ is None or not magnitudes else [magnitudes[bin_]],
            "signed": signed,
        }
        if kind in _FACTORS:
            amount["base"] = 1
        elif kind == "solarise":
            amount["gain"] = self._white
        elif kind in ("shiftX", "shiftY"):
            amount |= {"whole": True, "ofSide": self._larger[name][0] != magnitudes}
        reading.add(kind, amount=amount, **(self._warp if kind in _WARPS else {}))


@knows("RandAugment", "num_ops magnitude num_magnitude_bins interpolation fill")
def _rand(reading: Reading, step: Any) -> None:
    operations = _Operations(reading, step, step.num_magnitude_bins)
    choose(reading, operations.space, lambda branch, name: operations.add(branch, name, step.magnitude), step.num_ops)


@knows("TrivialAugmentWide", "num_magnitude_bins interpolation fill")
def _trivial(reading: Reading, step: Any) -> None:
    operations = _Operations(reading, step, step.num_magnitude_bins)
    choose(reading, operations.space, lambda branch, name: operations.add(branch, name, None))


@knows("AutoAugment", "policy policies interpolation fill")
def _auto(reading: Reading, step: Any) -> None:
    operations = _Operations(reading, step, bins=10)

    def policy(branch: Reading, parts: Any) -> None:
        for name, chance, bin_ in parts:
            maybe(branch, chance, (name, bin_), lambda inner, part: operations.add(inner, *part))

    choose(reading, step._policies if is_v2(step) else step.policies, policy)


# What each of timm's functions does, and how that changes its amount.
_TIMM_KINDS: dict[str, tuple[str, Step]] = {
    "shear_x": ("shearX", {}), "shear_y": ("shearY", {}), "rotate": ("rotate", {}),
    "translate_x_abs": ("shiftX", {}), "translate_x_rel": ("shiftX", {"ofSide": True}),
    "translate_y_abs": ("shiftY", {}), "translate_y_rel": ("shiftY", {"ofSide": True}),
    "auto_contrast": ("autoContrast", {}), "invert": ("invert", {}), "equalize": ("equalise", {}),
    "solarize": ("solarise", {}), "solarize_add": ("lift", {}), "posterize": ("posterise", {}),
    "contrast": ("contrast", {}), "color": ("saturation", {}), "brightness": ("brightness", {}),
    "sharpness": ("sharpness", {}), "gaussian_blur": ("boxBlur", {}),
}  # fmt: skip


def _between(min_val: float = 0, max_val: float = 1) -> Step:
    return {"base": min_val, "gain": max_val - min_val, "limits": [min_val, max_val]}


# How each of timm's functions makes an amount of a level from 0 to 1.
_TIMM_LEVELS: dict[str, Callable[[dict[str, Any]], Step]] = {
    "rotate": lambda _: {"gain": 30, "signed": True},
    "shear": lambda _: {"gain": 0.3, "signed": True},
    "translate_abs": lambda settings: {"gain": number(settings["translate_const"]), "signed": True},
    "translate_rel": lambda settings: {"gain": number(settings.get("translate_pct", 0.45)), "signed": True},
    "enhance": lambda _: {"base": 0.1, "gain": 1.8},
    "enhance_increasing": lambda _: {"base": 1, "gain": 0.9, "signed": True, "limits": [0.1, 1e9]},
    "posterize": lambda _: {"gain": 4, "whole": True},
    "posterize_increasing": lambda _: {"base": 4, "gain": -4, "whole": True},
    "posterize_original": lambda _: {"base": 4, "gain": 4, "whole": True},
    "solarize": lambda _: {"gain": 256, "whole": True},
    "solarize_increasing": lambda _: {"base": 256, "gain": -256, "whole": True},
    "solarize_add": lambda _: {"gain": 110, "whole": True, "limits": [0, 128]},
    "minmax": lambda _: _between(),
}


def _timms_name(function: Any) -> str:
    need(library_of(function) == TIMM, "it has a function of its own")
    return str(function.__name__)


def _timms_amount(step: Any) -> Step:
    function = step.level_fn
    if function is None:
        return {}
    if isinstance(function, functools.partial) and _timms_name(function.func) == "_minmax_level_to_arg":
        amount = _between(*function.args, **function.keywords)
    else:
        amount = _TIMM_LEVELS[_timms_name(function).removeprefix("_").removesuffix("_level_to_arg")](step.hparams)
    level, deviation = number(step.magnitude) / 10, step.magnitude_std / 10
    if deviation == math.inf:
        amount |= {"high": level}
    else:
        amount |= {"mean": level, "deviation": number(deviation)} if deviation > 0 else {"among": [level]}
    return amount | {"levels": [0, number(step.magnitude_max or 10) / 10]}


@knows("AugmentOp", "name aug_fn level_fn prob magnitude hparams kwargs magnitude_std magnitude_max", TIMM)
def _timms_operation(reading: Reading, step: Any) -> None:
    need(reading.form.kind == "pillow" and not reading.form.is_grey, "it is not given Pillow's RGB")
    need(
        step.kwargs.keys() == {"fillcolor", "resample"} and len(step.kwargs["fillcolor"]) == 3,
        "its kwargs are not known",
    )
    name, amount = _timms_name(step.aug_fn), _timms_amount(step)
    if name == "desaturate":
        low, high = amount["limits"]
        kind, more = "saturation", _between(1 - low, 1 - high) | {"limits": [max(1 - high, 0), min(1 - low, 1)]}
    elif name == "gaussian_blur_rand":  # Its level bounds a second draw.
        (level,) = amount["among"]
        most = 2 * min(max(level, 0), amount["levels"][1], 1)
        need(amount["gain"] == 1 and amount["base"] == 0, "it has a range of its own")
        kind, amount, more = "boxBlur", {"low": 0.1, "high": most}, {}
    else:
        kind, more = _TIMM_KINDS[name]
    warp = {
        "filters": filters(step.kwargs["resample"], [NEAREST, BILINEAR, BICUBIC]),
        "border": {"fill": [int(number(level, 0, 255)) for level in three(step.kwargs["fillcolor"], reading.form)]},
    }
    reading.add(kind, step.prob, amount=amount | more, **(warp if kind in _WARPS else {}))


@knows("RandAugment", "ops num_layers choice_weights", TIMM)
def _timms_rand(reading: Reading, step: Any) -> None:
    choose(
        reading, step.ops, Reading.read, step.num_layers, step.choice_weights, distinct=step.choice_weights is not None
    )


@knows("AutoAugment", "policy", TIMM)
def _timms_auto(reading: Reading, step: Any) -> None:
    def policy(branch: Reading, operations: Any) -> None:
        for operation in operations:
            branch.read(operation)

    choose(reading, step.policy, policy)
