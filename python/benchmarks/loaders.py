"""Training input from rqmf, beside the fastest loaders of JPEGs that were shrunk beforehand.

All make shuffled uint8 batches of RandomResizedCrop(224), flipped at random, from the page cache.
They take turns, and each shows its best epoch. It needs Linux, to hold them to one core.
"""

import argparse
import json
import os
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import simplejpeg
import torch
from PIL import Image
from torchvision import datasets, io
from torchvision.transforms import v2

import rqmf
from rqmf import _binary

_BATCH, _SIZE, _SHORT_SIDE = 64, 224, 256
_COPIES = 4  # Of each photo, to make an epoch long enough to time.

Epoch = Callable[[], Iterable[Any]]


def _write_jpegs(photos: list[Path], root: Path) -> None:
    for kind in ("originals", "shrunk"):
        (root / kind / "all").mkdir(parents=True)
    for number, path in enumerate(photos):
        with Image.open(path) as file:
            photo = file.convert("RGB")
        shrunk = v2.Resize(_SHORT_SIDE)(photo) if min(photo.size) > _SHORT_SIDE else photo
        for copy in range(_COPIES):
            (root / f"originals/all/{copy}-{number}.jpg").symlink_to(path.resolve())
            shrunk.save(root / f"shrunk/all/{copy}-{number}.jpg", quality=90)


def _as_ffcv(folder: Path) -> Epoch:
    """FFCV's steps. It starts with an advantage: the files are in memory, and the boxes are drawn."""
    boxes = rqmf.Loader(folder.parent / "train", _BATCH, 1, shuffle=False, return_boxes=True)
    names = [name for name, _ in boxes.dataset.samples]
    work = list(
        zip([(folder / name).read_bytes() for name in names], torch.cat([b for *_, b in boxes]).tolist(), strict=True)
    )
    decoded, batch = np.empty(64 << 20, np.uint8), np.empty((_BATCH, _SIZE, _SIZE, 3), np.uint8)

    def epoch() -> Iterator[Any]:
        for start in range(0, len(work), _BATCH):
            for out, (jpeg, (top, left, height, width, flipped)) in zip(batch, work[start:], strict=False):
                box = simplejpeg.decode_jpeg(jpeg, buffer=decoded)[top : top + height, left : left + width]
                cv2.resize(box, (_SIZE, _SIZE), out)
                if flipped:
                    cv2.flip(out, 1, out)
            yield [batch[: len(work) - start]]

    return epoch


def _through_data_loader(dataset: Any) -> Epoch:
    dataset.transform = v2.Compose([v2.RandomResizedCrop(_SIZE), v2.RandomHorizontalFlip(), v2.PILToTensor()])
    return torch.utils.data.DataLoader(dataset, _BATCH, shuffle=True).__iter__  # type: ignore[no-any-return]


def _rows(root: Path) -> Iterator[tuple[str, str, int, Epoch]]:
    """Give each loader's name, its data, its number of cores and its epoch."""
    yield "ImageFolder", "originals", 1, _through_data_loader(datasets.ImageFolder(root / "originals"))
    yield "ImageFolder", "shrunk", 1, _through_data_loader(datasets.ImageFolder(root / "shrunk"))
    decoding = datasets.ImageFolder(root / "shrunk", loader=io.decode_image)
    yield "ImageFolder with torchvision.io", "shrunk", 1, _through_data_loader(decoding)
    yield "libjpeg-turbo and OpenCV", "shrunk", 1, _as_ffcv(root / "shrunk")
    yield "rqmf.Dataset", "rate", 1, _through_data_loader(rqmf.Dataset(root / "rate"))
    yield "rqmf.Dataset with as_tensor", "train", 1, _through_data_loader(rqmf.Dataset(root / "train", as_tensor=True))
    yield "rqmf.Loader", "rate", 1, rqmf.Loader(root / "rate", _BATCH, _SIZE, workers=1).__iter__
    normalising = rqmf.Loader(root / "train", _BATCH, _SIZE, workers=1, dtype=torch.float32)
    yield "rqmf.Loader, float32", "train", 1, normalising.__iter__
    for cores in range(1, min(len(os.sched_getaffinity(0)), 2) + 1):
        yield "rqmf.Loader", "train", cores, rqmf.Loader(root / "train", _BATCH, _SIZE, workers=cores).__iter__


def _seconds_an_image(epoch: Epoch, cores: list[int]) -> float:
    os.sched_setaffinity(0, cores)  # The processes that an epoch starts inherit it.
    start = time.perf_counter()
    images = sum(len(batch[0]) for batch in epoch())
    return (time.perf_counter() - start) / images


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("images", type=Path, help="a folder of JPEGs")
    parser.add_argument("--rounds", type=int, default=3, help="epochs for each row")
    options = parser.parse_args()
    photos = sorted(path for path in options.images.rglob("*") if path.suffix.lower() in (".jpg", ".jpeg"))
    if not photos:
        parser.error(f"{options.images} holds no JPEGs")
    cores = sorted(os.sched_getaffinity(0))
    torch.set_num_threads(1)
    cv2.setNumThreads(1)
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        _write_jpegs(photos, root)
        sizes = {
            kind: sum(path.stat().st_size for path in root.glob(f"{kind}/*/*")) for kind in ("originals", "shrunk")
        }
        for profile, flags in {"rate": [], "train": [f"--short-side={_SHORT_SIDE}"]}.items():
            job = _binary.run(
                ["compress", root / "originals", "-o", root / profile, f"--profile={profile}", "--json", *flags]
            )
            sizes[profile] = json.loads(job)["image_bytes"]
        rows = list(_rows(root))
        rounds = [
            [_seconds_an_image(epoch, cores[-count:]) for *_, count, epoch in rows] for _ in range(options.rounds)
        ]
    print("| Loader | Data | kB an image | Cores | Images a second |\n| --- | --- | ---: | ---: | ---: |")
    for (name, data, count, _), seconds in zip(rows, np.min(rounds, 0), strict=True):
        print(f"| {name} | {data} | {sizes[data] / len(photos) / _COPIES / 1000:.1f} | {count} | {1 / seconds:,.0f} |")


if __name__ == "__main__":
    main()
