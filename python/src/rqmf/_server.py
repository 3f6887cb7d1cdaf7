"""Talks to `rqmf serve`, whose package in Go describes the messages.

The codec runs in a process of its own because a Go runtime does not survive
fork: loaded as a library, it would hang every forked DataLoader worker. Each
Python process starts servers as it needs them, one for each thread that is in
a call, and ends them when it exits. If it is killed, they see their input close.
"""

import contextlib
import json
import multiprocessing.util
import os
import struct
import subprocess
import sys
import threading
from collections.abc import Mapping
from io import FileIO
from typing import Any, cast

from . import _binary
from ._errors import Error

_LENGTHS = struct.Struct("<IQ")
_PIPE_BYTES = 1 << 20

Fields = dict[str, Any]
Bytes = bytes | bytearray | memoryview


class _Server:
    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [_binary.path(), "serve"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,  # A forked child must not inherit half a message to flush.
            # Ctrl-C is for Python, which may catch it and go on.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._requests = cast(FileIO, self._process.stdin)
        self._replies = cast(FileIO, self._process.stdout)
        if sys.platform == "linux":
            import fcntl

            # A whole photo then crosses in one write. Refusal only costs speed.
            with contextlib.suppress(OSError):
                fcntl.fcntl(self._replies, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)

    def exchange(self, head: bytes, body: Bytes) -> tuple[Fields, bytearray]:
        for part in (_LENGTHS.pack(len(head), len(body)) + head, body):
            rest = memoryview(part)
            while rest:
                rest = rest[self._requests.write(rest) :]
        head_length, body_length = _LENGTHS.unpack(self._read(_LENGTHS.size))
        return json.loads(self._read(head_length)), self._read(body_length)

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


def call(request: Mapping[str, object], body: Bytes = b"", name: str = "") -> tuple[Fields, bytearray]:
    """Send one request and return the reply. An error starts with name, if there is one."""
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
        _pool.give_back(server)
        if "error" in fields:
            raise Error(prefix + fields["error"])
        return fields, data
    raise Error(f"{prefix}the rqmf process ended unexpectedly, with status {status}")
