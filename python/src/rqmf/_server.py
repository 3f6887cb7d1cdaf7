"""Talks to `rqmf serve`, whose package in Go describes the messages.

The codec runs in a process of its own because a Go runtime does not survive
fork: loaded as a library, it would hang every forked DataLoader worker. Each
Python process starts servers as it needs them, one for each thread that is in
a call, and ends them when it exits. If it is killed, they see their input close.
"""

import contextlib
import ctypes
import json
import mmap
import multiprocessing.util
import os
import struct
import subprocess
import sys
import threading
from array import array
from collections.abc import Callable, Iterator, Mapping
from io import FileIO
from typing import Any, TypeVar, cast

from . import _binary
from ._errors import Error

_LENGTHS = struct.Struct("<IQ")
# Pages are taken only as they are used. A larger image comes through the pipe.
_SHARED_BYTES = 48 << 20
_SMALL_BYTES = 1 << 16
_MFD_CLOEXEC = 1

Fields = dict[str, Any]
Bytes = bytes | bytearray | memoryview
_Result = TypeVar("_Result")


@contextlib.contextmanager
def _shared_file() -> Iterator[list[int]]:
    """Give a file in memory for the server to decode into, or none where the system has no such thing."""
    # os.memfd_create is missing from Pythons built against an old C library, as conda's are.
    create = getattr(ctypes.CDLL(None), "memfd_create", None) if sys.platform == "linux" else None
    file = create(b"rqmf", _MFD_CLOEXEC) if create else -1
    files = [file] if file >= 0 else []
    try:
        for file in files:
            os.ftruncate(file, _SHARED_BYTES)
        yield files
    finally:
        for file in files:
            os.close(file)


class _Server:
    def __init__(self) -> None:
        with _shared_file() as files:
            self._shared = memoryview(mmap.mmap(files[0], _SHARED_BYTES) if files else b"")
            self._process = subprocess.Popen(
                [_binary.path(), "serve", *(f"--shared={file}" for file in files)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                pass_fds=files,
                bufsize=0,  # A forked child must not inherit half a message to flush.
                # Ctrl-C is for Python, which may catch it and go on.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        self._requests = cast(FileIO, self._process.stdin)
        self._replies = cast(FileIO, self._process.stdout)

    def exchange(self, head: bytes, body: Bytes) -> tuple[Fields, Bytes]:
        """Return the reply to a request. Its body is valid until the next one."""
        start = _LENGTHS.pack(len(head), len(body)) + head
        # One write wakes the server once, which is worth copying a small body.
        for part in (start + body,) if len(body) < _SMALL_BYTES else (start, body):
            rest = memoryview(part)
            while rest:
                rest = rest[self._requests.write(rest) :]
        head_length, body_length = _LENGTHS.unpack(self._read(_LENGTHS.size))
        fields = json.loads(self._read(head_length).decode())
        return fields, self._shared[: fields["shared"]] if "shared" in fields else self._read(body_length)

    def _read(self, length: int) -> bytearray:
        data = bytearray(length)
        rest = memoryview(data)
        while rest:
            count = self._replies.readinto(rest)
            if not count:
                raise EOFError
            rest = rest[count:]
        return data

    def end(self) -> int:
        """End the process, which holds nothing worth waiting for, and return its status."""
        self.disown()
        self._process.kill()
        return self._process.wait()

    def disown(self) -> None:
        self._requests.close()
        self._replies.close()
        self._process.poll()  # In a forked child, this tells Popen that there is nothing to wait for.


class _Pool:
    """The servers of one Python process."""

    def __init__(self) -> None:
        # Held across fork, so that a child knows of every pipe that it inherits.
        self.lock = threading.RLock()
        self._all: set[_Server] = set()
        self._idle: list[_Server] = []
        self._exit_hook: multiprocessing.util.Finalize[Any] | None = None

    def take(self, fresh: bool) -> _Server:
        with self.lock:
            if self._idle and not fresh:
                return self._idle.pop()
            if self._exit_hook is None or not self._exit_hook.still_active():
                # Unlike atexit, this also runs in multiprocessing's workers.
                self._exit_hook = multiprocessing.util.Finalize(None, self._end_idle, exitpriority=0)
            server = _Server()
            self._all.add(server)
            return server

    def give_back(self, server: _Server) -> None:
        with self.lock:
            self._idle.append(server)

    def end(self, server: _Server) -> int:
        with self.lock:
            self._all.discard(server)
            return server.end()

    def _end_idle(self) -> None:
        with self.lock:
            while self._idle:
                self.end(self._idle.pop())

    def start_afresh(self) -> None:
        """Leave the parent's servers to the parent, after a fork."""
        for server in self._all:
            server.disown()
        self._all, self._idle, self._exit_hook = set(), [], None
        self.lock = threading.RLock()


_pool = _Pool()
if sys.platform != "win32":
    os.register_at_fork(
        before=lambda: _pool.lock.acquire(),
        after_in_parent=lambda: _pool.lock.release(),
        after_in_child=_pool.start_afresh,
    )


def split_listing(fields: Fields, body: Bytes) -> tuple[Fields, list[int], bytes]:
    """Return a listing's fields, its labels, and its names for decode_names."""
    labels = array("q")
    split = fields["images"] * labels.itemsize
    labels.frombytes(body[:split])
    return fields, labels.tolist(), bytes(body[split:])


def decode_names(names: bytes) -> list[str]:
    return os.fsdecode(names).split("\0")[:-1]


def call(
    request: Mapping[str, object],
    body: Bytes,
    use: Callable[[Fields, Bytes], _Result],
    name: str = "",
    refusal: type[Exception] = Error,
) -> _Result:
    """Send one request and return use(reply), which must copy what it keeps of the body.

    A request that the server refuses raises refusal. An error starts with name, if there is one.
    """
    head = json.dumps(request, allow_nan=False).encode()
    prefix = f"{name}: " if name else ""
    # An idle server may have been killed. Requests change nothing, so one can be sent again.
    for fresh in (False, True):
        server = _pool.take(fresh)
        try:
            fields, data = server.exchange(head, body)
        except (EOFError, BrokenPipeError):
            status = _pool.end(server)
            continue
        except BaseException:
            _pool.end(server)  # It is in the middle of a message.
            raise
        try:
            if "error" in fields:
                raise refusal(prefix + fields["error"])
            return use(fields, data)
        finally:
            _pool.give_back(server)
    raise Error(f"{prefix}the rqmf process ended unexpectedly, with status {status}")
