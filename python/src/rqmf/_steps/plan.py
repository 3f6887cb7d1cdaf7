"""Which steps of a transform run in Go, and which in Python."""

from __future__ import annotations

import dataclasses
import textwrap
from typing import Any

from .containers import flattened
from .reading import Form, Reading, Step, UnknownError, find, is_v2
from .values import painted

_STILL = {
    "ColorJitter", "ConvertImageDtype", "GaussianBlur", "Grayscale", "MaybePILToTensor", "MaybeToTensor", "Normalize",
    "ObjectDetection", "PILToTensor", "RandomAdjustSharpness", "RandomAutocontrast", "RandomEqualize", "RandomErasing",
    "RandomGrayscale", "RandomInvert", "RandomPosterize", "RandomSolarize", "ToPILImage", "ToTensor",
}  # fmt: skip


@dataclasses.dataclass(frozen=True)
class View:
    """One result for each image. Go runs the steps and gives the form, and Python runs the rest on that."""

    steps: list[Step]
    form: Form
    names: list[str]  # Of what became the steps.
    rest: list[Any] = dataclasses.field(default_factory=list)
    reason: str = ""  # Why the first of the rest does not run in Go.

    @classmethod
    def read(cls, transform: Any, form: Form, native: bool) -> View:
        parts = [] if transform is None else list(flattened(transform))
        steps: list[Step] = []
        done, reason = 0, "" if native else "native is False"
        while done < len(parts) and not reason:
            reading = Reading(form)
            try:
                reading.read(parts[done])
            except UnknownError as error:
                reason = str(error)
            else:
                steps, form, done = steps + reading.steps, reading.form, done + 1
        return cls(steps, form, [*map(name_of, parts[:done])], parts[done:], reason)

    def final_steps(self) -> list[Step]:
        return [painted(step, self.form) for step in self.steps]

    def __str__(self) -> str:
        lines = [f"in Go:     {', '.join(['decoding', *self.names])}"]
        if self.rest:
            lines += [
                f"in Python: {', '.join(map(name_of, self.rest))}",
                f"           ({name_of(self.rest[0])}: {self.reason})",
            ]
        return "\n".join(lines)


def name_of(step: Any) -> str:
    return str(getattr(step, "__name__", type(step).__name__))


def leaves_targets_alone(step: Any) -> bool:
    """Say whether a step takes only an image, and is known to move no pixel."""
    if find(step) is None or is_v2(step):
        return False
    if inner := getattr(step, "transforms", None):
        return all(map(leaves_targets_alone, inner))
    return type(step).__name__ in _STILL


class Plan:
    """Says which steps run where. Print it, or look at the steps' names in `native` and `python`."""

    def __init__(self, views: list[View], is_list: bool = False, note: str = "") -> None:
        self.views, self.is_list, self.note = views, is_list, note

    @classmethod
    def read(cls, transform: Any, as_tensor: bool = False, native: bool = True) -> Plan:
        is_list = isinstance(transform, list | tuple)
        transforms = transform if is_list else [transform]
        if not transforms or not all(callable(each) or (each is None and not is_list) for each in transforms):
            raise TypeError(f"transform must be callable, or a list with one such for each view, not {transform!r}")
        form = Form("tensor" if as_tensor else "pillow")
        return cls([View.read(each, form, native) for each in transforms], is_list)

    @property
    def native(self) -> list[str]:
        return [name for view in self.views for name in view.names]

    @property
    def python(self) -> list[str]:
        return [name_of(step) for view in self.views for step in view.rest]

    def __repr__(self) -> str:
        heading, indent = ("view {}\n", "  ") if self.is_list else ("", "")
        lines = [heading.format(i) + textwrap.indent(str(view), indent) for i, view in enumerate(self.views)]
        return "\n".join([*lines, self.note]).rstrip()


class Watch:
    """Notices any change to a transform, in far less time than it takes to read it."""

    def __init__(self, transform: Any) -> None:
        self._transform = transform
        self._live: list[Any] = []
        self._copies: list[Any] = []
        self._arrays: list[Any] = []
        self._visit(transform, set())
        self._numbers = [array.tolist() for array in self._arrays]

    def _visit(self, thing: Any, seen: set[int]) -> None:
        if id(thing) in seen:
            return
        seen.add(id(thing))
        if find(thing) is not None or type(thing).__name__ == "ModuleList":
            thing = vars(thing)
        if isinstance(thing, dict | list):
            self._live.append(thing)
            self._copies.append(thing.copy())
        if isinstance(thing, dict | list | tuple):
            for part in thing.values() if isinstance(thing, dict) else thing:
                self._visit(part, seen)
        elif type(thing).__name__ in ("Tensor", "Parameter", "ndarray"):
            self._arrays.append(thing)

    def is_as_it_was(self, transform: Any) -> bool:
        try:
            is_same = transform is self._transform and self._live == self._copies
        except (ValueError, RuntimeError):  # An array was replaced, and is no truth value.
            return False
        return is_same and self._numbers == [array.tolist() for array in self._arrays]
