"""Scores networks on compressed photos, a resumable chunk at a time."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import images
from .cache import Cache, digest
from .codecs import ORIGINAL, Setting
from .images import Photo
from .network import Network

CHUNK = 50


@dataclass
class Row:
    """One network on one setting. The lists have an entry for each photo, but without labels there are no places."""

    network: Network
    setting: Setting
    bpp: list[float] = field(default_factory=list)
    sizes: list[int] = field(default_factory=list)
    drifts: list[float] = field(default_factory=list)
    places: list[int] = field(default_factory=list)
    seconds: float = 0

    def hits(self, top: int) -> NDArray[np.float64]:
        """Return 100 for each photo whose label is among the top classes, and 0 for the rest."""
        return 100.0 * (np.array(self.places) < top).astype(np.float64)


def drift(a: NDArray[np.floating], b: NDArray[np.floating]) -> NDArray[np.float64]:
    """Return one less the cosine between each two rows of centred scores."""

    def direction(scores: NDArray[np.floating]) -> NDArray[np.float64]:
        centred = scores - scores.mean(axis=1, keepdims=True, dtype=np.float64)
        return np.asarray(centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-30))

    # Half the squared distance is the same, and is exactly zero for equal scores.
    return np.asarray(np.square(direction(a) - direction(b)).sum(axis=1) / 2)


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
        self.sizes: list[int] = summary["sizes"]
        self._pixels: str = summary["pixels"]

    def scores(self, network: Network, original: "_Chunk") -> Any:
        """Return the places, drifts and seconds. Only the originals' class scores are kept."""

        def compare() -> dict[str, Any]:
            reference = original._kept(network)
            result = reference if self is original else network.classify(self._decoded[0], self._labels)
            return {
                "places": [int(place) for place in result["places"]],
                "drifts": drift(reference["scores"], result["scores"]).tolist(),
                "seconds": float(result["seconds"]),
            }

        return self._cache.value(digest(network.key, self._pixels, original._pixels, self._labels), compare)

    def _kept(self, network: Network) -> dict[str, Any]:
        name = f"{digest(network.key, self._pixels, self._labels)}.npz"
        path = self._cache.file(name, lambda to: np.savez(to, **network.classify(self._decoded[0], self._labels)))
        with np.load(path) as stored:
            return dict(stored)

    def _summarise(self) -> dict[str, Any]:
        crops, sizes, bpp = self._decoded
        return {"pixels": digest(crops.tobytes()), "sizes": sizes, "bpp": bpp}

    @functools.cached_property
    def _decoded(self) -> tuple[NDArray[np.uint8], list[int], list[float]]:
        crops, sizes, bpp = [], [], []
        for image, size in self._setting.round_trip(self._paths, self._threads):
            crops.append(images.crop(image))
            sizes.append(size)
            bpp.append(8 * size / (image.width * image.height))
        return np.stack(crops), sizes, bpp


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
        some = photos[start : start + CHUNK]
        original = _Chunk(some, Setting(ORIGINAL), cache, threads)
        chunk = original if setting.codec == ORIGINAL else _Chunk(some, setting, cache, threads)
        for row in rows:
            scores = chunk.scores(row.network, original)
            row.bpp += chunk.bpp
            row.sizes += chunk.sizes
            row.drifts += scores["drifts"]
            row.places += scores["places"]
            row.seconds += scores["seconds"]
        progress(min(start + CHUNK, len(photos)))
    return rows
