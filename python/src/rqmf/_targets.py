"""What `target=` names: how to ask a server for it, and how to make samples and batches of the answers."""

from __future__ import annotations

import base64
import contextlib
import dataclasses
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from . import _server
from ._errors import Error
from ._index import Index

if TYPE_CHECKING:
    from ._server import Bytes

# The kinds of field. But for the first, these are the letters of serve's wants.
_LABEL, _COLUMN, _MEMBER, _MASK, _BOXES, _CAPTIONS = b"l", b"c", b"t", b"m", b"b", b"j"
_ROW_SUFFIXES = ("row.json", "json")
_BINARY = "rqmf-binary.txt"
_ROWS_SEARCHED = 256


class _Field(NamedTuple):
    key: str  # As the program named it.
    kind: bytes
    want: bytes = b""


@dataclasses.dataclass(frozen=True)
class _Gathered:
    """The boxes or the captions of a whole dataset, as `serve.gather` gives them."""

    data: bytes = dataclasses.field(repr=False)
    images: int
    classes: dict[int, str]

    def of(self, row: int) -> bytes:
        first = 8 * (self.images + 1)
        start, end = memoryview(self.data)[8 * row :][:16].cast("q")
        return self.data[first + start : first + end]


class Targets:
    """The fields that a target names in one dataset."""

    def __init__(self, root: str, index: Index, target: str | Sequence[str]) -> None:
        self._root, self._index = root, index
        self._is_dict = not isinstance(target, str)
        self._gathered: dict[str, _Gathered] = {}
        self._columns: dict[str, bool] = {}  # Those found so far, and whether each holds images.
        self._fields = [self._find(key) for key in names(target)]
        self.has_geometry = any(field.kind in (_MASK, _BOXES) for field in self._fields)
        self.box_classes = {label: name for part in self._gathered.values() for label, name in part.classes.items()}
        self._wants = b"" if self._gathered else self._ask(0)

    def __deepcopy__(self, _: object) -> Targets:
        return self  # It never changes.

    def ticket(self, row: int) -> bytes:
        return self._index.ticket(row, self._ask(row) if self._gathered else self._wants)

    def assemble(self, label: Any, values: Sequence[Any], masks: Masks, box_numbers: Mapping[int, int] | None) -> Any:
        """Return a sample's target, from its label and from a server's values for its ticket."""
        if not values and not self._is_dict:
            return label
        target, rest = {}, iter(values)
        for key, kind, _ in self._fields:
            value = label if kind == _LABEL else next(rest)
            if kind == _MEMBER and isinstance(value, list):
                value = base64.b64decode(value[0])
            elif kind == _COLUMN and isinstance(value, dict) and _BINARY in value:
                value = None if value[_BINARY] is None else base64.b64decode(value[_BINARY])
            elif kind == _MASK:
                value = masks.take(value)
            elif kind == _BOXES:
                value = _boxes(value, box_numbers)
            target[key] = value
        return target if self._is_dict else value

    def for_torchvision(self, target: Any, height: int, width: int) -> Any:
        """Mark masks and boxes, so that torchvision's v2 moves them with the image."""
        try:
            from torchvision import tv_tensors
        except ImportError:
            return target
        values = dict(target) if self._is_dict else {self._fields[0].key: target}
        for key, kind, _ in self._fields:
            if kind == _MASK:
                values[key] = tv_tensors.Mask(values[key])
            elif kind == _BOXES:
                boxes = tv_tensors.BoundingBoxes(values[key]["boxes"], format="XYXY", canvas_size=(height, width))
                values[key] = {**values[key], "boxes": boxes}
        return values if self._is_dict else values[key]

    def _ask(self, row: int) -> bytes:
        wants = (
            kind + (self._gathered[key].of(row) if kind in (_BOXES, _CAPTIONS) else want)
            for key, kind, want in self._fields
            if kind != _LABEL
        )
        return b"".join(map(_server.part, wants))

    def _find(self, key: str) -> _Field:
        index = self._index
        if key == "label":
            return _Field(key, _LABEL)
        if key.partition(":")[0] == "boxes" and self._gather(key, "boxes"):
            return _Field(key, _BOXES)
        if key in index.masks or key in index.masks.values():
            return _Field(key, _MASK, os.fsencode(index.masks.get(key, key)))
        if key == "mask" and (index.masks or not self._has_column(key)):
            return _Field(key, _MASK, os.fsencode(self._only_mask()))
        if key in index.members:
            return _Field(key, _MEMBER, os.fsencode(key))
        if self._has_column(name := key.removeprefix("column:")):
            return _Field(key, _MASK if self._columns[name] else _COLUMN, name.encode())
        if key.partition(":")[0] in ("caption", "captions") and self._gather(key, "captions"):
            return _Field(key, _CAPTIONS)
        fields = ", ".join(["label", *sorted(self._columns), *index.members])
        raise ValueError(f"target is {key!r}, but {self._root} has no such field; it has {fields}")

    def _gather(self, key: str, what: str) -> bool:
        """Read the boxes or the captions of all images, and say whether there are any."""

        def keep(reply: _server.Fields, data: Bytes) -> _Gathered:
            classes = sorted((int(label), name) for label, name in (reply["classes"] or {}).items())
            return _Gathered(bytes(data), reply["images"], dict(classes))

        request = os.fsencode(f"{self._root}\0{key.partition(':')[2]}")
        found = self._gathered[key] = _server.call({"op": what}, request, keep, f"target={key!r}", ValueError)
        if found.images not in (0, len(self._index)):
            raise Error(f"{self._root}: has changed since it was opened; open it again")
        return found.images > 0

    def _only_mask(self) -> str:
        masks = sorted(set(self._index.masks.values())) or [name for name, is_mask in self._columns.items() if is_mask]
        masks = [name for name in masks if "mask" in name.lower()] or masks
        if len(masks) != 1:
            found = f"several: {', '.join(masks)}; name one" if masks else "no masks"
            raise ValueError(f"target is 'mask', but {self._root} has {found}")
        return masks[0]

    def _has_column(self, name: str) -> bool:
        """Columns lie with the images, so look at some from all over the dataset."""
        index = self._index
        rows = [index.members[suffix] for suffix in _ROW_SUFFIXES if suffix in index.members]
        for row in [*rows, *range(0, len(index), len(index) // _ROWS_SEARCHED + 1)] if rows else ():
            if name in self._columns:
                break
            with contextlib.suppress(Error):  # Reading the image will say so.
                self._columns |= _server.call({"op": "describe"}, index.ticket(row), lambda reply, _: reply["columns"])
        return name in self._columns


class Masks:
    """Hands out the masks of a reply, one after another."""

    def __init__(self, reply: _server.Fields) -> None:
        self._data, self._taken = reply["masks"], 0
        self.dtype: Any = None  # One that a transform gives them.

    def take(self, description: _server.Fields) -> Any:
        import numpy as np
        import torch

        stored, shape = description["type"], (description["height"], description["width"])
        values = np.frombuffer(self._data, f"<{stored}", shape[0] * shape[1], self._taken).reshape(shape)
        self._taken += values.nbytes
        # PyTorch can do little with unsigned values of over 8 bits.
        mask = torch.from_numpy(values.astype({"u2": "i4", "u4": "i8"}.get(stored, stored)))
        return mask if self.dtype is None else mask.to(self.dtype)


class ByView(list[Any]):
    """A sample's targets for a list of views, which differ as they have masks or boxes."""


def names(target: Any) -> tuple[str, ...]:
    keys = tuple(target) if isinstance(target, list | tuple) else (target,)
    if not keys or not all(isinstance(key, str) for key in keys):
        raise ValueError(f"target must be a field's name or a list of names, not {target!r}")
    return keys


def multi_hot(classes: tuple[int, ...] | None, count: int) -> Any:
    """Return a 1 for each class that applies, and otherwise 0. With no label, all are -1."""
    import torch

    hot = torch.full((count,), -1.0 if classes is None else 0.0)
    hot[list(classes or ())] = 1
    return hot


def _boxes(value: _server.Fields, numbers: Mapping[int, int] | None) -> dict[str, Any]:
    import torch

    labels = value["labels"] if numbers is None else [numbers[label] for label in value["labels"]]
    boxes = torch.tensor(value["boxes"], dtype=torch.float32).reshape(-1, 4)
    return {"boxes": boxes, "labels": torch.tensor(labels, dtype=torch.int64)}


def collate(targets: list[Any], key: str = "target") -> Any:
    """Collate as torch does, except that boxes, and values of which some are missing, stay a list."""
    import numpy as np
    from torch import Tensor, from_numpy, is_tensor
    from torch.utils.data import default_collate

    first = targets[0]
    if isinstance(first, ByView):
        return [collate(list(view), key) for view in zip(*targets, strict=True)]
    if any(target is None for target in targets) or (isinstance(first, dict) and is_tensor(first.get("boxes"))):
        return targets
    if isinstance(first, dict) and all(
        isinstance(target, dict) and first.keys() <= target.keys() for target in targets
    ):
        return {key: collate([target[key] for target in targets], key) for key in first}
    try:
        if type(first) is Tensor and first.ndim == 2 and first.is_cpu and not first.is_floating_point():
            # torch would copy masks on threads that then spin, and take the decoders' cores.
            return from_numpy(np.stack([mask.numpy() for mask in targets]))
        return default_collate(targets)
    except (RuntimeError, TypeError, KeyError, ValueError) as error:
        raise ValueError(f"cannot make a batch of {key!r}: {error}; a target_transform can make them alike") from None
