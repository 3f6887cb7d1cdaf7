"""The codecs that compare.py measures, behind one interface."""

import io
import json
import subprocess
import sys
import tempfile
import time
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from PIL import AvifImagePlugin, Image

AvifImagePlugin.DEFAULT_MAX_THREADS = 1  # for decoding


class Point(NamedTuple):
    """The means over the images at one quality."""

    quality: float
    bpp: float
    psnr: float


class Speed(NamedTuple):
    """Milliseconds for each image."""

    compress: float
    decode: float


def list_images(folder: Path) -> list[Path]:
    return sorted(p for p in folder.rglob("[!.]*") if p.suffix.lower() in {".jpg", ".jpeg", ".png"})


def read_rgb(file: Path | IO[bytes]) -> Image.Image:
    with Image.open(file) as image:
        image.load()
    return image if image.mode == "RGB" else image.convert("RGB")


def bpp_and_psnr(original: Image.Image, size: int, decoded: Image.Image) -> tuple[float, float]:
    error = np.asarray(original, np.float32) - np.asarray(decoded, np.float32)
    mse = max(float(np.mean(error * error, dtype=np.float64)), 1e-3)
    return 8 * size / (original.width * original.height), 10 * float(np.log10(255**2 / mse))


class Contender(ABC):
    quality_decimals = 0

    def __init__(self, name: str, library: str, images: Sequence[Path], first_quality: float) -> None:
        self.name, self.library, self.images, self.first_quality = (name, library, images, first_quality)
        self._points: dict[float, Point] = {}

    def score(self, quality: float) -> Point:
        if quality not in self._points:
            bpp, psnr = np.mean(list(self._score_each(quality)), axis=0)
            self._points[quality] = Point(quality, float(bpp), float(psnr))
        return self._points[quality]

    @abstractmethod
    def _score_each(self, quality: float) -> Iterable[tuple[float, float]]:
        """Return each image's bpp and PSNR, using all cores."""

    @abstractmethod
    def time(self, quality: float) -> Speed:
        """Time one pass over the images, on one core."""


class Peer(Contender):
    """A library that Pillow calls inside this process."""

    def __init__(self, name: str, library: str, images: Sequence[Path], first_quality: float, **options: Any) -> None:
        super().__init__(name, library, images, first_quality)
        self._options = options

    def _encode(self, image: Image.Image, quality: float) -> bytes:
        image.info.clear()  # rqmf stores no profile or comment, so neither does a peer
        file = io.BytesIO()
        image.save(file, self.name, quality=int(quality), **self._options)
        return file.getvalue()

    def _score_each(self, quality: float) -> Iterable[tuple[float, float]]:
        def score(path: Path) -> tuple[float, float]:
            original = read_rgb(path)
            data = self._encode(original, quality)
            return bpp_and_psnr(original, len(data), read_rgb(io.BytesIO(data)))

        with ThreadPoolExecutor() as pool:
            return list(pool.map(score, self.images))

    def time(self, quality: float) -> Speed:
        start = time.perf_counter()
        files = [self._encode(read_rgb(path), quality) for path in self.images]
        middle = time.perf_counter()
        for data in files:
            read_rgb(io.BytesIO(data))
        end = time.perf_counter()
        return Speed(1000 * (middle - start) / len(files), 1000 * (end - middle) / len(files))


class Rqmf(Contender):
    """The command, which times itself so that its start is left out. The images fill one folder."""

    quality_decimals = 1

    def __init__(self, name: str, binary: Path, images: Sequence[Path], first_quality: float, profile: str) -> None:
        super().__init__(name, f"{profile} profile", images, first_quality)
        self._binary, self._folder = binary, images[0].parent
        self._flags = ["--profile", profile, "--device", "cpu"]

    def _run(self, *arguments: object) -> Any:
        done = subprocess.run(
            [self._binary, *map(str, arguments), "--json"], check=False, capture_output=True, text=True
        )
        if done.returncode != 0:
            sys.exit(f"rqmf {arguments[0]} ended with status {done.returncode}:\n{done.stderr}")
        return json.loads(done.stdout)

    def _score_each(self, quality: float) -> Iterable[tuple[float, float]]:
        with tempfile.TemporaryDirectory() as scratch:
            packed, back = Path(scratch, "packed"), Path(scratch, "back")
            self._run("compress", self._folder, "-o", packed, "--layout=files", "--quality", quality, *self._flags)
            self._run("decompress", packed, "-o", back, "--format=ppm")
            for path in self.images:
                size = (packed / f"{path.stem}.rqmf").stat().st_size
                yield bpp_and_psnr(read_rgb(path), size, read_rgb(back / f"{path.stem}.ppm"))

    def time(self, quality: float) -> Speed:
        once = ["--workers=1", "--batch=0", "--repeats=1", f"--images={len(self.images)}"]
        report = self._run("bench", self._folder, "--quality", quality, *once, *self._flags)
        return Speed(*(1000 / report[step][0]["images_per_second"] for step in ("compress", "decode")))
