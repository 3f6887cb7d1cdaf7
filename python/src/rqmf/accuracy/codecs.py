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
CODECS = ("rate", "paper", "svd", "jpeg", "webp")
PROFILES = ("rate", "paper")

# A decoded picture, and the bytes that it was stored in.
Decoded = tuple[Image.Image, int]


@dataclass(frozen=True)
class Setting:
    """A codec with a target for each image's bpp, or a profile of rqmf with a quality."""

    codec: str
    bpp: float | None = None
    quality: float | None = None

    @property
    def target(self) -> str:
        if self.bpp is not None:
            return f"{self.bpp:g} bpp"
        return "" if self.quality is None else f"quality {self.quality:g}"

    def implementation(self) -> str:
        """Identify the code behind the round trip, so that a change in it is noticed."""
        pillow = (PIL.__version__, features.version("libjpeg_turbo"), features.version("webp"))
        return digest(pillow, _program_digest() if self.codec in (*PROFILES, "svd") else None)

    def round_trip(self, paths: Sequence[Path], threads: int) -> Iterator[Decoded]:
        if self.codec == ORIGINAL:
            yield from ((images.read(path), path.stat().st_size) for path in paths)
        elif self.codec in _PILLOW:
            assert self.bpp is not None
            yield from (_through_pillow(images.read(path), self.codec, self.bpp) for path in paths)
        else:
            with tempfile.TemporaryDirectory(prefix="rqmf-accuracy-") as scratch:
                yield from self._through_program(paths, Path(scratch), threads)

    def _through_program(self, paths: Sequence[Path], scratch: Path, threads: int) -> Iterator[Decoded]:
        source, out = scratch / "in", scratch / "out"
        source.mkdir()
        # The number keeps apart photos of one name; the name is there for error messages.
        copies = [source / f"{number:04}-{path.name}" for number, path in enumerate(paths)]
        for path, copy in zip(paths, copies, strict=True):
            shutil.copyfile(path, copy)
        target = f"--quality={self.quality}" if self.bpp is None else f"--bpp={self.bpp}"
        if self.codec == "svd":
            _binary.run(["study", "svd", source, "-o", out, target])
            with (out / "svd.csv").open(newline="", encoding="utf-8") as table:
                sizes = {row["name"][:4]: int(row["bytes"]) for row in csv.DictReader(table)}
        else:
            options = [target, f"--profile={self.codec}", f"--workers={threads}", "--layout=files"]
            _binary.run(["compress", source, "-o", out, *options])
            sizes = {file.name[:4]: file.stat().st_size for file in out.glob("*.rqmf")}
        for copy in copies:
            number = copy.name[:4]
            (stored,) = out.glob(f"{number}-*")
            yield images.read(stored), sizes[number]


@functools.cache
def _program_digest() -> str:
    return digest(_binary.path().read_bytes())


_PILLOW: dict[str, dict[str, object]] = {
    "jpeg": {"optimize": True, "subsampling": "4:2:0"},
    "webp": {"method": 4},
}


def _through_pillow(image: Image.Image, codec: str, bpp: float) -> Decoded:
    image.info.clear()  # Comments and colour profiles would count against the codec.

    @functools.cache
    def encode(quality: int) -> bytes:
        stored = io.BytesIO()
        image.save(stored, codec, quality=quality, **_PILLOW[codec])
        return stored.getvalue()

    budget = bpp * image.width * image.height / 8
    data = encode(nearest_quality(lambda quality: len(encode(quality)), budget))
    return Image.open(io.BytesIO(data)), len(data)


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
