"""Steps that change 8-bit values."""

from __future__ import annotations

import operator
from typing import Any

from .containers import choose
from .geometry import side
from .reading import V2, Reading, knows, need, number, uniform


def _fixed(reading: Reading, kind: str, chance: float, amount: float = 0) -> None:
    reading.need_pixels()
    reading.add(kind, chance, amount={"base": amount})


@knows("ColorJitter", "brightness contrast saturation hue")
def _jitter(reading: Reading, step: Any) -> None:
    reading.need_pixels()
    parts = [
        (name, uniform(ends, 0)) for name in ("brightness", "contrast", "saturation") if (ends := getattr(step, name))
    ]
    if step.hue:
        parts.append(("hue" if reading.form.kind == "pillow" else "smoothHue", uniform(step.hue, -0.5, 0.5)))
    if parts:
        choose(reading, parts, lambda branch, part: branch.add(part[0], amount=part[1]), len(parts), distinct=True)


@knows("Grayscale", "num_output_channels")
def _grey(reading: Reading, step: Any) -> None:
    need(not reading.form.is_grey, "it is given one channel")  # The APIs differ over what then comes of three.
    _fixed(reading, "saturation", 1)
    reading.change(is_grey={1: True, 3: False}[step.num_output_channels])


@knows("RGB", "", V2)
def _rgb(reading: Reading, _step: Any) -> None:
    reading.need_pixels(floats=True, normalised=True)
    reading.change(is_grey=False)


@knows("RandomGrayscale", "p")
def _sometimes_grey(reading: Reading, step: Any) -> None:
    _fixed(reading, "saturation", step.p)


@knows("RandomInvert", "p")
def _invert(reading: Reading, step: Any) -> None:
    _fixed(reading, "invert", step.p)


@knows("RandomEqualize", "p")
def _equalise(reading: Reading, step: Any) -> None:
    _fixed(reading, "equalise", step.p)


@knows("RandomAutocontrast", "p")
def _auto_contrast(reading: Reading, step: Any) -> None:
    _fixed(reading, "autoContrast", step.p)


@knows("RandomPosterize", "bits p")
def _posterise(reading: Reading, step: Any) -> None:
    _fixed(reading, "posterise", step.p, number(operator.index(step.bits), 0, 8))


@knows("RandomSolarize", "threshold p")
def _solarise(reading: Reading, step: Any) -> None:
    _fixed(reading, "solarise", step.p, number(step.threshold))


@knows("RandomAdjustSharpness", "sharpness_factor p")
def _sharpness(reading: Reading, step: Any) -> None:
    _fixed(reading, "sharpness", step.p, number(step.sharpness_factor, 0))


@knows("GaussianBlur", "kernel_size sigma")
def _blur(reading: Reading, step: Any) -> None:
    reading.need_pixels()
    across, down = map(side, step.kernel_size)
    need(across % 2 == down % 2 == 1, "its kernel has no middle")
    reading.add("blur", size={"x": across, "y": down}, amount=uniform(step.sigma, 1e-9))
