"""A server that fills batches, and the shared memory that it fills."""

from __future__ import annotations

import contextlib
import json
import mmap
import weakref
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

from . import _server
from ._errors import Error

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

# The program may hold this many batches and still get new ones in shared memory. Then they come through the pipe.
_HELD_BATCHES = 8
_CROP_FIELDS = 5


class Batch(NamedTuple):
    samples: NDArray[np.uint8]
    crops: NDArray[np.int64]
    faults: list[_server.Fields]


class Batches:
    """Batches on their way from one server, which ends with this object.

    Each has a slot of the shared memory. A slot is used again only when the array
    that was made of it is gone, and every tensor and view keeps that array alive.
    """

    def __init__(self, workers: int, ahead: int, batch_bytes: int) -> None:
        slot_bytes = -(-batch_bytes // mmap.PAGESIZE) * mmap.PAGESIZE
        self._server = _server.pool.start((ahead + 1 + _HELD_BATCHES) * slot_bytes, workers)
        self.close = weakref.finalize(self, _server.pool.end, self._server)
        self._slots: dict[int, weakref.ref[Any] | None] = dict.fromkeys(range(0, len(self._server.shared), slot_bytes))
        self._asked: dict[int, NDArray[np.uint8] | None] = {}
        self._replies: dict[int, tuple[_server.Fields, _server.Bytes]] = {}
        self._sent = self._taken = 0

    def is_running(self) -> bool:
        return self._server.is_running()

    def order(self, images: int, seed: int, epoch: int) -> NDArray[np.int64]:
        """Return an epoch's random order. No batch may be on its way."""
        import numpy as np

        self._send({"op": "order", "images": images, "seed": seed, "epoch": epoch}, b"")
        return np.frombuffer(self._receive()[1], np.int64)

    def ask(self, request: _server.Fields, tickets: bytes, size: int) -> None:
        import numpy as np

        # Taking the first free slot leaves the pages of the later ones untouched.
        offset = next((offset for offset, user in self._slots.items() if user is None or user() is None), None)
        self._asked[self._sent] = None
        if offset is not None:
            samples = self._asked[self._sent] = np.frombuffer(self._server.shared, np.uint8, size, offset)
            self._slots[offset] = weakref.ref(samples)
        self._send({**request, "op": "batch", "id": self._sent, "offset": offset}, tickets)
        self._sent += 1

    def take(self, images: int) -> Batch:
        """Wait for the oldest batch that was asked for."""
        import numpy as np

        while self._taken not in self._replies:
            fields, body = self._receive()
            self._replies[fields["id"]] = fields, body
        (fields, body), samples = self._replies.pop(self._taken), self._asked.pop(self._taken)
        self._taken += 1
        crops = np.frombuffer(body, np.int64, images * _CROP_FIELDS).reshape(images, _CROP_FIELDS).copy()
        if samples is None:
            samples = np.frombuffer(body, np.uint8, offset=crops.nbytes)
        return Batch(samples, crops, fields["faults"])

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
