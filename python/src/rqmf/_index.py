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
_TICKET_LENGTHS = struct.Struct("<II")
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
        self.files = [os.fsdecode(base64.b64decode(name)) for name in head["files"] or ()]
        self.labels = sections["labels"].cast("q")
        self._addresses = [base64.b64decode(address) for address in head["addresses"] or ()]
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

    def ticket(self, row: int) -> bytes:
        """Return what a server needs to read the image."""
        address = self._addresses[self._shards[row]]
        location = self._locations[self._location_ends[row] : self._location_ends[row + 1]]
        return _TICKET_LENGTHS.pack(len(address), len(location)) + address + location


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
