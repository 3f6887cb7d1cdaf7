"""The memory that a server fills with batches."""

from __future__ import annotations

import ctypes
import functools
import mmap
import os
import sys
import weakref
from typing import TYPE_CHECKING, Any

from . import _server

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

_MAP_FIXED = 0x10
_MREMAP_MAYMOVE_FIXED = 3


class Slots:
    """Places for batches in one file in memory. Where the system has no such file, there are none.

    A slot is used again only when the array that was made of it is gone, and every
    tensor and view keeps that array alive. Each slot is mapped by itself, so that a
    batch can be parted from the file.
    """

    def __init__(self, count: int, batch_bytes: int) -> None:
        self._size = -(-batch_bytes // mmap.PAGESIZE) * mmap.PAGESIZE
        self.file = _server.memory_file(count * self._size)
        self._offsets = range(0, count * self._size if self.file else 0, self._size)
        self._maps: dict[int, mmap.mmap] = {}
        self._reserved: set[int] = set()
        self._arrays: weakref.WeakValueDictionary[int, NDArray[np.uint8]] = weakref.WeakValueDictionary()
        _open.add(self)

    def reserve(self) -> int | None:
        """Return the offset of a free slot. Taking the first leaves the pages of the later ones untouched."""
        for offset in self._offsets:
            if offset not in self._reserved and offset not in self._arrays:
                self._reserved.add(offset)
                return offset
        return None

    def take(self, offset: int, size: int) -> NDArray[np.uint8]:
        """Return the start of a reserved slot that has been filled."""
        import numpy as np

        if offset not in self._maps:
            assert self.file is not None
            self._maps[offset] = _map(self.file.fileno(), offset, self._size)
        array = self._arrays[offset] = np.frombuffer(self._maps[offset], np.uint8, size)
        self._reserved.remove(offset)
        return array

    def part(self) -> None:
        """Give each batch that the program holds memory of its own, at the address that it has."""
        for offset, array in list(self._arrays.items()):
            _make_private(self._maps.pop(offset), array.nbytes)
            del self._arrays[offset]

    def close(self) -> None:
        _open.discard(self)
        self.part()
        self._maps.clear()
        if self.file:
            self.file.close()


@functools.cache
def _libc() -> Any:
    libc, pointer, size, number = ctypes.CDLL(None, use_errno=True), ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int

    def check(address: int, *_: object) -> int:
        if address == pointer(-1).value:
            raise OSError(ctypes.get_errno(), f"cannot map a batch: {os.strerror(ctypes.get_errno())}")
        return address

    libc.mmap.argtypes = [pointer, size, number, number, number, ctypes.c_long]
    libc.mremap.argtypes = [pointer, size, size, number, pointer]
    for function in (libc.mmap, libc.mremap):
        function.restype, function.errcheck = pointer, check  # type: ignore[assignment]
    return libc


def _address(memory: mmap.mmap) -> int:
    return ctypes.addressof(ctypes.c_char.from_buffer(memory))


def _map(file: int, offset: int, size: int) -> mmap.mmap:
    """Map a part of a file. Python's own way would keep a descriptor for each."""
    memory = mmap.mmap(-1, size, mmap.MAP_PRIVATE)
    _libc().mmap(_address(memory), size, mmap.PROT_READ | mmap.PROT_WRITE, mmap.MAP_SHARED | _MAP_FIXED, file, offset)
    return memory


def _make_private(memory: mmap.mmap, used: int) -> None:
    """Put a copy in the place of shared pages. It takes one step, so another thread may be reading them."""
    size = len(memory)
    copy = _libc().mmap(None, size, mmap.PROT_READ | mmap.PROT_WRITE, mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS, -1, 0)
    ctypes.memmove(copy, _address(memory), used)
    _libc().mremap(copy, size, size, _MREMAP_MAYMOVE_FIXED, _address(memory))


_open: weakref.WeakSet[Slots] = weakref.WeakSet()


def _before_fork() -> None:
    """A child must not see its batch overwritten, nor edit its parent's."""
    for slots in list(_open):
        slots.part()


def _in_child() -> None:
    for slots in list(_open):
        slots.close()


if sys.platform != "win32":
    os.register_at_fork(before=_before_fork, after_in_child=_in_child)
