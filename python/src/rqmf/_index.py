"""What is known of a dataset's images, in flat arrays that processes share.

`serve.WriteIndex` in Go describes the arrays. They hold no Python objects, so a
forked worker that reads them copies nothing, and a spawned one maps the same file.
"""

import base64
import json
import mmap
import multiprocessing.context
import multiprocessing.reduction
import os
import struct
import subprocess
import sys
import tempfile
import weakref
from typing import Any

from . import _binary, _server
from ._errors import Error

_HEAD_LENGTH = struct.Struct("=Q")
# A smaller index is copied, so that a program can open thousands without a file descriptor for each.
_MAPPED_BYTES = 4 << 20


class Index:
    def __init__(self, data: bytes | mmap.mmap, file: int | None = None) -> None:
        self._data, self._file = memoryview(data), file
        if file is not None:
            weakref.finalize(self, os.close, file)
        end = len(data) - _HEAD_LENGTH.size
        head = json.loads(data[end - _HEAD_LENGTH.unpack(data[end:])[0] : end])
        sections = {name: self._data[start:end] for name, (start, end) in head["sections"].items()}
        self.classes: list[str] | None = head["classes"]
        self.files = [_path(name) for name in head["files"] or ()]
        members = head["members"] or ()
        self.members: dict[str, int] = {_path(member["suffix"]): member["row"] for member in members}  # The first row.
        self.masks = {_path(member["suffix"]): _path(member["mask"]) for member in members if member["mask"]}
        self.label_kind: str = head["labelKind"]
        self.labels: Any
        if self.label_kind == "multi":
            self.labels = _ClassLists(sections["classLists"], sections["classListEnds"].cast("q"))
        else:
            self.labels = sections["labels"].cast("d") if self.label_kind == "number" else sections["labels"].cast("q")
        self._addresses = [_server.part(base64.b64decode(address)) for address in head["addresses"] or ()]
        self._names, self._name_ends = sections["names"], sections["nameEnds"].cast("q")
        self._locations, self._location_ends = sections["locations"], sections["locationEnds"].cast("q")
        self._shards, self._sizes = sections["shards"].cast("I"), sections["sizes"].cast("I")

    def __len__(self) -> int:
        return len(self.labels)

    def __reduce__(self) -> tuple[Any, ...]:
        if sys.platform != "win32" and self._file is not None and multiprocessing.context.get_spawning_popen():
            return _inherit, (multiprocessing.reduction.DupFd(self._file),)
        return Index, (bytes(self._data),)

    def __deepcopy__(self, _: object) -> "Index":
        return self  # It never changes.

    def name(self, row: int) -> str:
        return os.fsdecode(bytes(self._names[self._name_ends[row] : self._name_ends[row + 1] - 1]))

    def names(self) -> list[str]:
        return _server.decode_names(bytes(self._names))

    def original_size(self, row: int) -> tuple[int, int]:
        return self._sizes[2 * row], self._sizes[2 * row + 1]

    def count_classes(self) -> int:
        """Count the classes that the labels imply, if they have no names."""
        if self.label_kind == "multi":
            return max((max(label) for label in self.labels.tolist() if label), default=-1) + 1
        return 0 if self.label_kind == "number" else int(max(self.labels, default=-1)) + 1

    def ticket(self, row: int, wants: bytes = b"") -> bytes:
        """Return what a server needs to read the image, and the targets that are wanted with it."""
        start, end = self._location_ends[row], self._location_ends[row + 1]
        address, pack = self._addresses[self._shards[row]], _server.PART_LENGTH.pack
        return b"".join((address, pack(end - start), self._locations[start:end], pack(len(wants)), wants))


class _ClassLists:
    """Labels of several classes: a tuple of their numbers, or None for an image that has no label."""

    def __init__(self, text: memoryview, ends: memoryview) -> None:
        self._text, self._ends = text, ends

    def __len__(self) -> int:
        return len(self._ends) - 1

    def __getitem__(self, row: int) -> tuple[int, ...] | None:
        text = bytes(self._text[self._ends[row] : self._ends[row + 1]])
        return tuple(json.loads(text)) if text else None

    def tolist(self) -> list[tuple[int, ...] | None]:
        return [self[row] for row in range(len(self))]


def _path(encoded: str) -> str:
    return os.fsdecode(base64.b64decode(encoded))


def _map(file: int) -> Index:
    return Index(mmap.mmap(file, 0, access=mmap.ACCESS_READ), file)


def _inherit(file: Any) -> Index:
    return _map(file.detach())


def read(root: str) -> Index:
    """List a dataset in a process of its own, whose memory then goes back to the system."""
    with _server.memory_file() or tempfile.TemporaryFile() as file:
        command = [str(_binary.path()), "serve", "--index", root]
        done = subprocess.run(command, stdout=file, stderr=subprocess.PIPE)
        if done.returncode != 0:
            cause = done.stderr.decode(errors="replace").strip().removeprefix("rqmf: ")
            raise Error(cause or f"the rqmf process ended unexpectedly, with status {done.returncode}")
        if file.seek(0, os.SEEK_END) >= _MAPPED_BYTES:
            return _map(os.dup(file.fileno()))
        file.seek(0)
        return Index(file.read())
