"""Images a second through a DataLoader: rqmf.Dataset against ImageFolder on the original JPEGs."""

import argparse
import os
import statistics
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

import torch
from torchvision import datasets, transforms

import rqmf
from rqmf import _binary

_PIPELINES = {
    "Resize(256), CenterCrop(224)": [transforms.Resize(256), transforms.CenterCrop(224)],
    "RandomResizedCrop(224), flip": [transforms.RandomResizedCrop(224), transforms.RandomHorizontalFlip()],
}


def _cpu_seconds() -> float:
    """Count this process and the ended ones below it: workers, and their decoders."""
    return sum(os.times()[:4])


def _epoch(dataset: Any, workers: int, repeats: int) -> tuple[float, float]:
    """Return images a second and CPU milliseconds for each, the workers' start included."""
    order = list(range(len(dataset))) * repeats
    sampler = torch.utils.data.SubsetRandomSampler(order, torch.Generator().manual_seed(0))
    loader = torch.utils.data.DataLoader(dataset, batch_size=32, sampler=sampler, num_workers=workers)
    wall, cpu = time.perf_counter(), _cpu_seconds()
    count = sum(len(labels) for _, labels in loader)
    return count / (time.perf_counter() - wall), 1000 * (_cpu_seconds() - cpu) / count


def _compare(originals: Path, packed: Path, options: argparse.Namespace) -> None:
    print("| Transform | Dataset | Images a second | CPU ms for each |\n| --- | --- | ---: | ---: |")
    for title, steps in _PIPELINES.items():
        transform = transforms.Compose([*steps, transforms.ToTensor()])
        rivals = {
            "ImageFolder": datasets.ImageFolder(originals, transform),
            "rqmf.Dataset": rqmf.Dataset(packed, transform),
        }
        runs: dict[str, list[tuple[float, float]]] = {name: [] for name in rivals}
        for _ in range(options.rounds):  # In turns, so that a change in load meets both.
            for name, dataset in rivals.items():
                runs[name].append(_epoch(dataset, options.workers, options.repeats))
        for name, results in runs.items():
            rate, cpu = map(statistics.median, zip(*results, strict=True))
            print(f"| {title} | {name} | {rate:.0f} | {cpu:.2f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("images", type=Path, help="a folder of JPEGs")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=4, help="times that an epoch reads each image")
    parser.add_argument("--rounds", type=int, default=7, help="epochs for each row; the median is shown")
    options = parser.parse_args()
    if options.workers < 1:
        parser.error("--workers must be at least 1")
    with tempfile.TemporaryDirectory() as scratch:
        originals, packed = Path(scratch, "originals"), Path(scratch, "packed")
        originals.mkdir()
        (originals / "all").symlink_to(options.images.resolve())
        subprocess.run([_binary.path(), "compress", originals, "-o", packed], check=True)
        _compare(originals, packed, options)


if __name__ == "__main__":
    main()
