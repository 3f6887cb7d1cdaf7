"""What opening a dataset of ImageNet's size costs, in time and in each DataLoader worker's memory."""

import argparse
import os
import tempfile
import time
from pathlib import Path

import psutil
import torch
from PIL import Image

import rqmf
from rqmf import _binary

_CLASSES, _EACH = 1000, 1281


def _make(out: Path) -> None:
    """Compress tiny images that have ImageNet's number, classes and length of name."""
    with tempfile.TemporaryDirectory(dir=out.parent) as scratch:
        for label in range(_CLASSES):
            folder = Path(scratch, f"n{label:08}")
            folder.mkdir()
            first, *others = (f"{folder}/{folder.name}_{number}.JPEG" for number in range(_EACH))
            Image.new("RGB", (8, 8), (label % 256, label // 4, 99)).save(first)
            for other in others:
                os.link(first, other)
        _binary.run(["compress", scratch, "-o", out])


def _own_megabytes(process: psutil.Process) -> int:
    return int(process.memory_full_info().uss / 1e6)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dataset", type=Path, help="if it is missing, one of 1.28 million tiny images is made there")
    path = parser.parse_args().dataset
    if not path.exists():
        _make(path)

    start = time.perf_counter()
    dataset = rqmf.Dataset(path, lambda image: image.size)
    opened = time.perf_counter() - start
    print(f"opening {len(dataset):,} images: {opened:.2f} s")

    start = time.perf_counter()
    batches = iter(torch.utils.data.DataLoader(dataset, 64, True, num_workers=2, multiprocessing_context="fork"))
    next(batches)
    print(f"opening and a DataLoader's first batch: {opened + time.perf_counter() - start:.2f} s")
    for _ in range(100):
        next(batches)
    for worker in psutil.Process().children():
        (decoder,) = worker.children()
        print(f"own memory of a worker: {_own_megabytes(worker)} MB; of its decoder: {_own_megabytes(decoder)} MB")
    del batches

    start = time.perf_counter()
    next(iter(rqmf.Loader(path)))
    print(f"opening and a Loader's first batch: {time.perf_counter() - start:.2f} s")


if __name__ == "__main__":
    main()
