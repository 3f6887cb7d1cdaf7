"""A server that fills batches."""

from __future__ import annotations

import contextlib
import json
import weakref
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from . import _server
from ._errors import Error
from ._memory import Slots

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

# The program may hold this many batches and still get new ones in shared memory. Then they come through the pipe.
_HELD_BATCHES = 8
_CROP_FIELDS = 5


class Batch(NamedTuple):
    samples: NDArray[np.uint8]
    crops: NDArray[np.int64]
    reply: _server.Fields


class Batches:
    """Batches on their way from one server, which ends with this object."""

    def __init__(self, workers: int, ahead: int, batch_bytes: int) -> None:
        self.shape = workers, ahead, batch_bytes
        self._slots = Slots(ahead + 1 + _HELD_BATCHES, batch_bytes)
        self._server = _server.pool.start(self._slots.file, workers)
        self.close = weakref.finalize(self, _end, self._server, self._slots)
        self._asked: dict[int, tuple[int | None, int]] = {}  # The offset and the size.
        self._replies: dict[int | None, tuple[_server.Fields, _server.Bytes]] = {}
        self._sent = self._taken = 0

    def is_running(self) -> bool:
        return self._server.is_running()

    def order(self, images: int, seed: int, epoch: int) -> NDArray[np.int64]:
        """Return an epoch's random order."""
        import numpy as np

        self._send({"op": "order", "images": images, "seed": seed, "epoch": epoch}, b"")
        return np.frombuffer(self._wait_for(None)[1], np.int64)

    def ask(self, request: _server.Fields, body: bytes, size: int) -> None:
        offset = self._slots.reserve()
        self._asked[self._sent] = offset, size
        self._send({**request, "op": "batch", "id": self._sent, "offset": offset}, body)
        self._sent += 1

    def take(self, images: int, views: int) -> Batch:
        """Wait for the oldest batch that was asked for."""
        import numpy as np

        (fields, body), (offset, size) = self._wait_for(self._taken), self._asked.pop(self._taken)
        self._taken += 1
        crops = np.frombuffer(body, np.int64, images * views * _CROP_FIELDS).reshape(images, views, -1).copy()
        if offset is None:
            return Batch(np.frombuffer(body, np.uint8, offset=crops.nbytes), crops, fields)
        return Batch(self._slots.take(offset, size), crops, fields)

    def _wait_for(self, batch: int | None) -> tuple[_server.Fields, _server.Bytes]:
        while batch not in self._replies:
            fields, body = self._receive()
            self._replies[fields.get("id")] = fields, body
        return self._replies.pop(batch)

    def _send(self, request: _server.Fields, body: bytes) -> None:
        with self._noticing_its_end():
            self._server.send(json.dumps(request).encode(), body)

    def _receive(self) -> tuple[_server.Fields, _server.Bytes]:
        with self._noticing_its_end():
            fields, body = self._server.receive()
        if "error" in fields:
            raise Error(fields["error"])
        return fields, body

    @contextlib.contextmanager
    def _noticing_its_end(self) -> Iterator[None]:
        try:
            yield
        except (EOFError, BrokenPipeError):
            raise Error(f"the rqmf process ended unexpectedly, with status {self.close()}") from None


def _end(server: _server.Server, slots: Slots) -> int:
    status = _server.pool.end(server)
    slots.close()
    return status
