"""The table of known classes, and what their readers share."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal, NamedTuple

Step = dict[str, Any]
Three = tuple[float, float, float]

V1, V2, TIMM = "torchvision.transforms", "torchvision.transforms.v2", "timm.data"


class UnknownError(Exception):
    """Says why a step must run in Python."""


@dataclasses.dataclass(frozen=True)
class Form:
    """What one step hands to the next."""

    kind: Literal["pillow", "tensor", "image"] = "pillow"  # The last is torchvision's tv_tensors.Image.
    dtype: str = "uint8"
    # A float is (level / 255 - mean) / std.
    mean: Three = (0, 0, 0)
    std: Three = (1, 1, 1)
    is_grey: bool = False  # Go keeps three equal channels, of which Python takes one.
    size: tuple[int, int] | None = None  # The height and width, if every image has the same.
    is_erased: bool = False
    # These two say what becomes of a mask or boxes.
    mask_dtype: Any = None
    is_pure: bool = False

    @property
    def is_normalised(self) -> bool:
        return (self.mean, self.std) != ((0, 0, 0), (1, 1, 1))


class Reading:
    """The steps that have been read so far, and the form in which they leave an image."""

    def __init__(self, form: Form) -> None:
        self.form = form
        self.steps: list[Step] = []

    def add(self, kind: str, chance: float = 1, /, **fields: Any) -> None:
        step = {"kind": kind, **fields}
        self.steps.append(step if chance >= 1 else {"kind": "maybe", "chance": probability(chance), "steps": [step]})

    def change(self, **fields: Any) -> None:
        self.form = dataclasses.replace(self.form, **fields)

    def need_pixels(self, floats: bool = False, normalised: bool = False) -> None:
        """Go works on 8 bits, and makes floats last. Only some steps give the same in either order."""
        need(not self.form.is_erased, "it follows erasing")
        need(floats or self.form.dtype == "uint8", "it follows the conversion to floats")
        need(normalised or not self.form.is_normalised, "it follows normalising")

    def read(self, step: Any) -> None:
        known = find(step)
        if known is None:
            raise UnknownError("it is not a known step")
        if objection := known.objection(step):
            raise UnknownError(objection)
        # The first API gives some images back as plain tensors, and others as they were.
        need(known.library == V2 or self.form.kind != "image" or known.takes_images, "it follows ToImage")
        try:
            known.read(self, step)
        except (AttributeError, LookupError, TypeError, ValueError, ArithmeticError) as error:
            raise UnknownError(f"its settings are not understood: {error}") from None


Reader = Callable[[Reading, Any], None]


class Known(NamedTuple):
    library: str
    attributes: frozenset[str]
    read: Reader
    takes_images: bool

    def objection(self, step: Any) -> str | None:
        """Say why an object of this class may not do what the class is known for."""
        state = vars(step)
        for name in state.keys() - self.attributes:
            if not name.startswith("_"):
                return f"its attribute {name} is not known"
        return "it has a hook" if state.get("_forward_hooks") or state.get("_forward_pre_hooks") else None


_KNOWN: dict[tuple[str, str], Known] = {}


def knows(name: str, attributes: str = "", *libraries: str, takes_images: bool = False) -> Callable[[Reader], Reader]:
    """Name the reader of a class with these public attributes, by default in both of torchvision's APIs."""

    def register(read: Reader) -> Reader:
        for library in libraries or (V1, V2):
            _KNOWN[library, name] = Known(library, frozenset(["training", *attributes.split()]), read, takes_images)
        return read

    return register


def library_of(thing: Any) -> str:
    """Return the package that defines a class or a function."""
    return str(getattr(thing, "__module__", "")).rpartition(".")[0]


def find(step: Any) -> Known | None:
    return _KNOWN.get((library_of(type(step)), type(step).__qualname__))


def is_v2(step: Any) -> bool:
    return library_of(type(step)) == V2


def need(condition: object, otherwise: str) -> None:
    if not condition:
        raise UnknownError(otherwise)


def number(value: Any, least: float = -math.inf, most: float = math.inf) -> float:
    need(math.isfinite(value) and least <= value <= most, f"{value} is out of range")
    return float(value)


def probability(value: Any) -> float:
    return min(max(number(value), 0), 1)


def bounds(pair: Iterable[Any], least: float = -math.inf, most: float = math.inf) -> list[float]:
    low, high = (number(value, least, most) for value in pair)
    need(low <= high, "its range falls")
    return [low, high]


def uniform(pair: Iterable[Any], least: float = -math.inf, most: float = math.inf) -> Step:
    return dict(zip(("low", "high"), bounds(pair, least, most), strict=True))


def three(values: Any, form: Form) -> Three:
    """Return a number for each channel, from one for all or one for each."""
    values = values.tolist() if hasattr(values, "tolist") else values
    found = [number(value) for value in (values if isinstance(values, Sequence) else [values])]
    need(len(found) in (1, 1 if form.is_grey else 3), "it does not have a number for each channel")
    red, green, blue = found * (3 // len(found))
    return red, green, blue


def for_type(settings: dict[Any, Any], kind: str) -> Any:
    """Return what one of the second API's settings by type has for a form's kind, or for "mask"."""
    import PIL.Image
    import torch
    from torchvision import tv_tensors

    types = {"pillow": PIL.Image.Image, "tensor": torch.Tensor, "image": tv_tensors.Image, "mask": tv_tensors.Mask}
    return settings.get(types[kind], settings.get("others"))
