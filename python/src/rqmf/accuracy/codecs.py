"""Each codec's round trip: photos in, decoded pictures and their real sizes out."""

import csv
import functools
import io
import math
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import PIL
from PIL import Image, features

from .. import _binary
from . import images
from .cache import digest

ORIGINAL = "original"
PROFILES = ("rate", "train", "paper")
USUAL_CODECS = (*PROFILES, "svd", "jpeg", "webp")
CODECS = (*USUAL_CODECS, "avif")

# A decoded picture, and the bytes that it was stored in.
Decoded = tuple[Image.Image, int]


@dataclass(frozen=True)
class Setting:
    """A codec with a target for each image's bpp, or with a quality, and the size that images first shrink to."""

    codec: str
    bpp: float | None = None
    quality: float | None = None
    short_side: int | None = None

    @property
    def target(self) -> str:
        if self.bpp is not None:
            return f"{self.bpp:g} bpp"
        return "" if self.quality is None else f"quality {self.quality:g}"

    def implementation(self) -> str:
        """Identify the code behind the round trip, so that a change in it is noticed."""
        pillow = (PIL.__version__, features.version("libjpeg_turbo"), features.version("webp"))
        if self.codec == "avif":
            return digest(pillow, features.version("avif"))
        return digest(pillow, _program_digest() if self.codec in (*PROFILES, "svd") else None)

    def round_trip(self, paths: Sequence[Path], threads: int) -> Iterator[Decoded]:
        if self.codec == ORIGINAL:
            yield from ((images.read(path), path.stat().st_size) for path in paths)
        elif self.codec in _PILLOW:
            yield from (self._through_pillow(images.shrunk(images.read(path), self.short_side)) for path in paths)
        else:
            with tempfile.TemporaryDirectory(prefix="rqmf-accuracy-") as scratch:
                yield from self._through_program(paths, Path(scratch), threads)

    def _through_program(self, paths: Sequence[Path], scratch: Path, threads: int) -> Iterator[Decoded]:
        source, out = scratch / "in", scratch / "out"
        source.mkdir()
        # The number keeps apart photos of one name; the name is there for error messages.
        copies = [source / f"{number:04}-{path.name}" for number, path in enumerate(paths)]
        for path, copy in zip(paths, copies, strict=True):
            if self.codec == "svd" and self.short_side:
                images.shrunk(images.read(path), self.short_side).save(copy, "png", compress_level=1)
            else:
                shutil.copyfile(path, copy)
        target = f"--quality={self.quality}" if self.bpp is None else f"--bpp={self.bpp}"
        if self.codec == "svd":
            _binary.run(["study", "svd", source, "-o", out, target])
            with (out / "svd.csv").open(newline="", encoding="utf-8") as table:
                sizes = {row["name"][:4]: int(row["bytes"]) for row in csv.DictReader(table)}
        else:
            options = [target, f"--profile={self.codec}", f"--workers={threads}", "--layout=files"]
            options += [f"--short-side={self.short_side}"] if self.short_side else []
            _binary.run(["compress", source, "-o", out, *options])
            sizes = {file.name[:4]: file.stat().st_size for file in out.glob("*.rqmf")}
        for copy in copies:
            number = copy.name[:4]
            (stored,) = out.glob(f"{number}-*")
            yield images.read(stored), sizes[number]

    def _through_pillow(self, image: Image.Image) -> Decoded:
        image.info.clear()  # Comments and colour profiles would count against the codec.

        @functools.cache
        def encode(quality: int) -> bytes:
            stored = io.BytesIO()
            image.save(stored, self.codec, quality=quality, **_PILLOW[self.codec])
            return stored.getvalue()

        if self.quality is not None:
            data = encode(round(self.quality))
        else:
            assert self.bpp is not None
            budget = self.bpp * image.width * image.height / 8
            data = encode(nearest_quality(lambda quality: len(encode(quality)), budget))
        return Image.open(io.BytesIO(data)), len(data)


@functools.cache
def _program_digest() -> str:
    return digest(_binary.path().read_bytes())


_PILLOW: dict[str, dict[str, object]] = {
    "jpeg": {"optimize": True, "subsampling": "4:2:0"},
    "webp": {"method": 4},
    "avif": {"speed": 6, "max_threads": 1},
}


def nearest_quality(size: Callable[[int], int], budget: float) -> int:
    """Find the quality in 0..100 whose size is nearest to budget.

    Nearest, and not the largest that fits: low qualities lie far apart, and
    rounding down would hand these codecs fewer bytes than the others.
    """
    low, high = 0, 50
    if size(high) < budget:
        low, high = high, 100
        if size(high) <= budget:
            return high
    elif size(low) >= budget:
        return low
    while high - low > 1:
        share = (budget - size(low)) / (size(high) - size(low))
        guess = min(max(low + math.ceil(share * (high - low)), low + 1), high - 1)
        low, high = (guess, high) if size(guess) < budget else (low, guess)
    return min(low, high, key=lambda quality: abs(size(quality) - budget))
