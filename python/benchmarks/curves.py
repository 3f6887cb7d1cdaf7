"""Trains a small network with timm's recipe, run by timm and run by rqmf, and prints the loss curves.

Each photo is a class of its own. A third run leaves out RandAugment, to show what a real difference looks like.
"""

import argparse
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import timm.data
import timm.utils
import torch
from torch import nn

import rqmf
from rqmf import _binary

_PHOTOS, _BATCH, _STEPS, _SIDE, _STAGES = 100, 50, 300, 32, 5


def _losses(batches: Iterable[Any]) -> Any:
    """Return the mean loss of each stage of a training."""
    layers = [
        nn.Sequential(nn.Conv2d(before, after, 3, 2, 1), nn.BatchNorm2d(after), nn.ReLU())
        for before, after in [(3, 16), (16, 32), (32, 64)]
    ]
    network = nn.Sequential(*layers, nn.AdaptiveAvgPool2d(1), nn.Flatten(), nn.Linear(64, _PHOTOS))
    optimiser, losses = torch.optim.AdamW(network.parameters(), 1e-2), []
    for images, labels in batches:
        loss = nn.functional.cross_entropy(network(images), labels)
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        losses.append(loss.item())
    return np.reshape(losses, (_STAGES, -1)).mean(1)


def _training(packed: Path, seed: int, native: bool, policy: str | None) -> Any:
    timm.utils.random_seed(seed)
    recipe = timm.data.create_transform(
        _SIDE,
        is_training=True,
        interpolation="bicubic",
        auto_augment=policy,
        color_jitter=None,
        re_prob=0.25,
        re_mode="pixel",
    )
    dataset = rqmf.Dataset(packed, recipe, native=native)
    order = torch.randint(len(dataset), [_STEPS * _BATCH]).tolist()
    if native:
        return _losses(rqmf.Loader(dataset, _BATCH, workers=1, indices=order, shuffle=False, seed=seed))
    return _losses(torch.utils.data.DataLoader(dataset, _BATCH, sampler=order))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("images", type=Path, help="a folder of JPEGs")
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    photos = sorted(path for path in options.images.rglob("*") if path.suffix.lower() in (".jpg", ".jpeg"))
    torch.set_num_threads(1)
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        for label, path in enumerate(photos[:: max(len(photos) // _PHOTOS, 1)][:_PHOTOS]):
            (root / f"in/{label}").mkdir(parents=True)
            (root / f"in/{label}/photo.jpg").symlink_to(path.resolve())
        _binary.run(["compress", root / "in", "-o", root / "out", "--profile=train", "--short-side=64"])
        ends = " | ".join(str(_STEPS // _STAGES * stage) for stage in range(1, _STAGES + 1))
        print(f"| Up to step | {ends} |\n| --- |{' ---: |' * _STAGES}")
        policy = "rand-m9-mstd0.5-inc1"
        runs = {"timm": (False, policy), "rqmf.Loader": (True, policy), "Without RandAugment": (True, None)}
        for name, settings in runs.items():
            curves = np.array([_training(root / "out", seed, *settings) for seed in range(options.seeds)])
            cells = (f"{stage.mean():.2f} ± {stage.std(ddof=1):.2f}" for stage in curves.T)
            print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
