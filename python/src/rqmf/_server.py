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
from collections.abc import Callable, Mapping
from io import FileIO
from typing import Any, TypeVar, cast

from . import _binary
from ._errors import Error

_LENGTHS = struct.Struct("<IQ")
PART_LENGTH = struct.Struct("<I")
# Pages are taken only as they are used. A larger image comes through the pipe.
_SHARED_BYTES = 48 << 20
_SMALL_BYTES = 1 << 16
_MFD_CLOEXEC = 1

Fields = dict[str, Any]
Bytes = bytes | bytearray | memoryview
_Result = TypeVar("_Result")


def memory_file(size: int = 0) -> FileIO | None:
    """Return a file in memory, where the system has such a thing. It has no name, and takes no room in /dev/shm."""
    # os.memfd_create is missing from Pythons built against an old C library, as conda's are.
    create = getattr(ctypes.CDLL(None), "memfd_create", None) if sys.platform == "linux" else None
    file = create(b"rqmf", _MFD_CLOEXEC) if create else -1
    if file < 0:
        return None
    os.ftruncate(file, size)
    return FileIO(file, "r+")


class Server:
    def __init__(self, memory: FileIO | None, batch_workers: int) -> None:
        files = [memory.fileno()] if memory else []
        # Batches map their own parts of the memory.
        self.shared = memoryview(mmap.mmap(files[0], 0) if files and not batch_workers else b"")
        self._process = subprocess.Popen(
            [_binary.path(), "serve", f"--workers={batch_workers}", *(f"--shared={file}" for file in files)],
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

    def send(self, head: bytes, body: Bytes) -> None:
        start = _LENGTHS.pack(len(head), len(body)) + head
        # One write wakes the server once, which is worth copying a small body.
        for part in (start + body,) if len(body) < _SMALL_BYTES else (start, body):
            rest = memoryview(part)
            while rest:
                rest = rest[self._requests.write(rest) :]

    def receive(self) -> tuple[Fields, Bytes]:
        """Return the next reply. A body in the shared memory is valid until the next request.

        The masks that end a body are among the fields.
        """
        head_length, body_length = _LENGTHS.unpack(self._read(_LENGTHS.size))
        fields = json.loads(self._read(head_length).decode())
        whole, end = memoryview(self._read(body_length)), body_length - fields.get("maskBytes", 0)
        body, fields["masks"] = whole[:end], whole[end:]
        return fields, self.shared[: fields["shared"]] if "shared" in fields else body

    def _read(self, length: int) -> bytearray:
        data = bytearray(length)
        rest = memoryview(data)
        while rest:
            count = self._replies.readinto(rest)
            if not count:
                raise EOFError
            rest = rest[count:]
        return data

    def is_running(self) -> bool:
        """Tell whether it can take a request, which after a fork it can only from the parent."""
        return not self._requests.closed and self._process.poll() is None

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
        self._all: set[Server] = set()
        self._idle: list[Server] = []
        self._exit_hook: multiprocessing.util.Finalize[Any] | None = None

    def take(self, fresh: bool) -> Server:
        with self.lock:
            if self._idle and not fresh:
                return self._idle.pop()
            if self._exit_hook is None or not self._exit_hook.still_active():
                # Unlike atexit, this also runs in multiprocessing's workers.
                self._exit_hook = multiprocessing.util.Finalize(None, self._end_idle, exitpriority=0)
            with memory_file(_SHARED_BYTES) or contextlib.nullcontext() as memory:
                return self.start(memory)

    def start(self, memory: FileIO | None, batch_workers: int = 0) -> Server:
        with self.lock:
            server = Server(memory, batch_workers)
            self._all.add(server)
            return server

    def give_back(self, server: Server) -> None:
        with self.lock:
            self._idle.append(server)

    def end(self, server: Server) -> int:
        with self.lock:
            self._all.discard(server)
            return server.end()

    def _end_idle(self) -> None:
        with self.lock:
            while self._idle:
                self.end(self._idle.pop())

    def start_afresh(self) -> None:
        """Leave the parent's servers to the parent, after a fork."""
        inherited, self._all, self._idle, self._exit_hook = self._all, set(), [], None
        self.lock = threading.RLock()
        for server in inherited:  # The garbage collector may end a Loader meanwhile, which changes _all.
            server.disown()


pool = _Pool()
if sys.platform != "win32":
    os.register_at_fork(
        before=lambda: pool.lock.acquire(),
        after_in_parent=lambda: pool.lock.release(),
        after_in_child=pool.start_afresh,
    )


def part(data: bytes) -> bytes:
    """Put its length before a part of a ticket."""
    return PART_LENGTH.pack(len(data)) + data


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
        server = pool.take(fresh)
        try:
            server.send(head, body)
            fields, data = server.receive()
        except (EOFError, BrokenPipeError):
            status = pool.end(server)
            continue
        except BaseException:
            pool.end(server)  # It is in the middle of a message.
            raise
        try:
            if "error" in fields:
                error = refusal(prefix + fields["error"])
                vars(error)["_is_damage"] = fields["damaged"]
                raise error
            return use(fields, data)
        finally:
            pool.give_back(server)
    raise Error(f"{prefix}the rqmf process ended unexpectedly, with status {status}")
