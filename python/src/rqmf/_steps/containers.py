"""Steps that hold others."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from .reading import V2, Form, Reading, Step, UnknownError, find, knows, need, number, probability

_TORCH = "torch.nn.modules"


@knows("Compose", "transforms", takes_images=True)
@knows("Sequential", "", _TORCH, takes_images=True)
def _in_turn(reading: Reading, step: Any) -> None:
    _each(reading, _parts(step))


def _parts(step: Any) -> list[Any]:
    return list(step.transforms if hasattr(step, "transforms") else step)


def flattened(transform: Any) -> Iterator[Any]:
    """Look through every Compose, so that the known start of a transform may end inside one."""
    known = find(transform)
    if known is not None and known.read is _in_turn and known.objection(transform) is None:
        for part in _parts(transform):
            yield from flattened(part)
    else:
        yield transform


def _each(reading: Reading, steps: Iterable[Any]) -> None:
    for step in steps:
        try:
            reading.read(step)
        except UnknownError as error:
            raise UnknownError(f"of the {type(step).__name__} in it: {error}") from None


def _branch(form: Form, read: Callable[[Reading, Any], None], option: Any) -> Reading:
    branch = Reading(form)
    read(branch, option)
    return branch


def _joined(forms: Sequence[Form]) -> Form:
    """Return what holds after any of several branches."""
    size = forms[0].size if len({form.size for form in forms}) == 1 else None
    joined = {dataclasses.replace(form, size=size, is_erased=any(f.is_erased for f in forms)) for form in forms}
    need(len(joined) == 1, "the kind of its result is left to chance")
    return joined.pop()


def maybe(reading: Reading, chance: float, option: Any, read: Callable[[Reading, Any], None]) -> None:
    if probability(chance) == 1:
        read(reading, option)
        return
    branch = _branch(reading.form, read, option)
    reading.add("all", chance, steps=branch.steps)
    reading.form = _joined([reading.form, branch.form])


def choose(
    reading: Reading,
    options: Iterable[Any],
    read: Callable[[Reading, Any], None],
    count: int = 1,
    weights: Iterable[Any] | None = None,
    distinct: bool = False,
) -> None:
    """Add a step that draws count of the options."""
    branches = [_branch(reading.form, read, option) for option in options]
    shares = [1.0] * len(branches) if weights is None else [number(weight, 0) for weight in weights]
    possible = sum(share > 0 for share in shares)
    need(
        len(shares) == len(branches) and possible >= (max(count, 1) if distinct else 1),
        "it has too little to choose from",
    )
    forms = [branch.form for branch in branches]
    if count != 1:  # Any may follow any other, or none may run.
        forms.append(reading.form)
        need(reading.form.is_erased or not any(form.is_erased for form in forms), "other steps may follow its erasing")
    steps: list[Step] = [{"kind": "all", "steps": branch.steps} for branch in branches]
    reading.add("choose", steps=steps, weights=shares, count=int(number(count, 0)), distinct=distinct)
    reading.form = _joined(forms)


@knows("RandomApply", "transforms p", takes_images=True)
def _apply(reading: Reading, step: Any) -> None:
    maybe(reading, step.p, step.transforms, _each)


@knows("RandomChoice", "transforms p", takes_images=True)
def _choice(reading: Reading, step: Any) -> None:
    choose(reading, ([part] for part in step.transforms), _each, weights=step.p)


@knows("RandomOrder", "transforms", takes_images=True)
def _order(reading: Reading, step: Any) -> None:
    choose(reading, ([part] for part in step.transforms), _each, len(step.transforms), distinct=True)


@knows("Identity", "", V2, _TORCH, takes_images=True)
def _nothing(_reading: Reading, _step: Any) -> None:
    pass
