"""Scores networks on compressed photos, a resumable chunk at a time."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import images
from .cache import Cache, digest
from .codecs import Setting
from .images import Photo
from .network import Network

CHUNK = 50


@dataclass
class Row:
    """One network on one setting. The lists have an entry for each photo."""

    network: Network
    setting: Setting
    bpp: list[float] = field(default_factory=list)
    places: list[int] = field(default_factory=list)
    seconds: float = 0

    def hits(self, top: int) -> NDArray[np.float64]:
        """Return 100 for each photo whose label is among the top classes, and 0 for the rest."""
        return 100.0 * (np.array(self.places) < top).astype(np.float64)


class _Chunk:
    """Some photos after one setting's round trip, which runs only if a result is missing.

    Scores are stored under the decoded pixels. So a new rqmf compresses again,
    which is quick, but a network runs again only where the pixels changed.
    """

    def __init__(self, photos: Sequence[Photo], setting: Setting, cache: Cache, threads: int) -> None:
        self._paths = [photo.path for photo in photos]
        self._labels = [photo.label for photo in photos]
        self._setting, self._cache, self._threads = setting, cache, threads
        files = (path.read_bytes() for path in self._paths)
        summary = cache.value(digest(setting, setting.implementation(), *files), self._summarise)
        self.bpp: list[float] = summary["bpp"]
        self._pixels: str = summary["pixels"]

    def scores(self, network: Network) -> Any:
        key = digest(network.key, self._pixels, self._labels)
        return self._cache.value(key, lambda: network.classify(self._decoded[0], self._labels))

    def _summarise(self) -> dict[str, Any]:
        crops, bpp = self._decoded
        return {"pixels": digest(crops.tobytes()), "bpp": bpp}

    @functools.cached_property
    def _decoded(self) -> tuple[NDArray[np.uint8], list[float]]:
        crops, bpp = [], []
        for image, size in self._setting.round_trip(self._paths, self._threads):
            crops.append(images.crop(image))
            bpp.append(8 * size / (image.width * image.height))
        return np.stack(crops), bpp


def score(
    photos: Sequence[Photo],
    setting: Setting,
    networks: Sequence[Network],
    cache: Cache,
    threads: int,
    progress: Callable[[int], None],
) -> list[Row]:
    """Return a row for each network, and report the number of photos done on the way."""
    rows = [Row(network, setting) for network in networks]
    for start in range(0, len(photos), CHUNK):
        chunk = _Chunk(photos[start : start + CHUNK], setting, cache, threads)
        for row in rows:
            scores = chunk.scores(row.network)
            row.bpp += chunk.bpp
            row.places += scores["places"]
            row.seconds += scores["seconds"]
        progress(min(start + CHUNK, len(photos)))
    return rows
