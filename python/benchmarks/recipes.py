"""Whole recipes on one core: rqmf beside a DataLoader of JPEGs that were shrunk beforehand.

Each loader gets the same transform. They take turns, and each shows its best epoch. It needs Linux.
"""

import argparse
import functools
import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import timm.data
import torch
from loaders import _seconds_an_image, _write_jpegs
from torch.utils.data import DataLoader
from torchvision import datasets, io
from torchvision.transforms import v2

import rqmf
from rqmf import _binary

_BATCH = 32
_IMAGES = 500  # In an epoch.


def _recipes() -> dict[str, Any]:
    mirror = v2.RandomHorizontalFlip()
    floats = v2.Compose(
        [
            v2.ToImage(),
            v2.ToDtype(torch.float32, scale=True),
            v2.Normalize(timm.data.IMAGENET_DEFAULT_MEAN, timm.data.IMAGENET_DEFAULT_STD),
        ]
    )

    def view(side: int, scale: tuple[float, float], blurs: float, solarises: float) -> Any:
        crop = v2.RandomResizedCrop(side, scale, interpolation=v2.InterpolationMode.BICUBIC)
        colour = [v2.RandomApply([v2.ColorJitter(0.4, 0.4, 0.2, 0.1)], 0.8), v2.RandomGrayscale(0.2)]
        last = [v2.RandomApply([v2.GaussianBlur(9)], blurs), v2.RandomSolarize(128, solarises)]
        return v2.Compose([crop, mirror, *colour, *last, floats])

    trivial = v2.TrivialAugmentWide(interpolation=v2.InterpolationMode.BILINEAR)
    bicubic = functools.partial(timm.data.create_transform, 224, interpolation="bicubic")
    return {
        "Crop, flip, normalise": v2.Compose([v2.RandomResizedCrop(224), mirror, floats]),
        "torchvision's, with TrivialAugment": v2.Compose(
            [v2.RandomResizedCrop(176), mirror, trivial, floats, v2.RandomErasing(0.1)]
        ),
        "timm's, with RandAugment": bicubic(
            is_training=True, auto_augment="rand-m9-mstd0.5-inc1", re_prob=0.25, re_mode="pixel"
        ),
        "timm's evaluation": bicubic(crop_pct=0.95),
        "DINO's ten views": [
            view(224, (0.4, 1), 1, 0),
            view(224, (0.4, 1), 0.1, 0.2),
            *[view(96, (0.05, 0.4), 0.5, 0)] * 8,
        ],
        "The first, all in Python": v2.Compose([lambda image: image, v2.RandomResizedCrop(224), mirror, floats]),
    }


def _loaders(root: Path, name: str, recipe: Any) -> list[Any]:
    """Return the Loader, the Dataset, and then the JPEGs through Pillow and, but for timm, through torchvision.io."""
    function = (lambda image: [view(image) for view in recipe]) if isinstance(recipe, list) else recipe
    sets = [rqmf.Dataset(root / "train", recipe), datasets.ImageFolder(root / "shrunk", function)]
    if "timm" not in name:
        sets.append(datasets.ImageFolder(root / "shrunk", function, loader=io.decode_image))
    some = range(min(_IMAGES, len(sets[0])))
    loader = rqmf.Loader(root / "train", _BATCH, workers=1, indices=some, transform=recipe)
    return [loader, *(DataLoader(each, _BATCH, sampler=some) for each in sets)]


def _milliseconds(loader: Any) -> float:
    def labels() -> Any:
        return (batch[1:] for batch in loader)

    return 1000 * _seconds_an_image(labels, [max(os.sched_getaffinity(0))])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("images", type=Path, help="a folder of JPEGs")
    parser.add_argument("--rounds", type=int, default=3, help="epochs for each figure")
    options = parser.parse_args()
    torch.set_num_threads(1)
    print("| Recipe | Shrunk JPEGs | `rqmf.Dataset` | `rqmf.Loader` |\n| --- | ---: | ---: | ---: |")
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        _write_jpegs(sorted(p for p in options.images.rglob("*") if p.suffix.lower() in (".jpg", ".jpeg")), root)
        _binary.run(["compress", root / "originals", "-o", root / "train", "--profile=train", "--short-side=256"])
        for name, recipe in _recipes().items():
            loaders = _loaders(root, name, recipe)
            loader, dataset, *jpegs = np.min([[*map(_milliseconds, loaders)] for _ in range(options.rounds)], 0)
            print(f"| {name} | {min(jpegs):.2f} | {dataset:.2f} | {loader:.2f} |", flush=True)


if __name__ == "__main__":
    main()
