"""Train a small network from rqmf.Loader, on one device or under torchrun.

rqmf compress photos/train -o train --profile train --short-side 256
rqmf compress photos/val -o val --profile train --short-side 256 --classes train
python train.py train val
"""

import argparse
import os
from typing import Any

import torch
from torch import distributed, nn

import rqmf


def network(classes: int) -> Any:
    layers, channels = [], 3
    for width in (16, 32, 64, 128):
        layers += [nn.Conv2d(channels, width, 3, 2, 1, bias=False), nn.GroupNorm(4, width), nn.ReLU()]
        channels = width
    return nn.Sequential(*layers, nn.AdaptiveAvgPool2d(1), nn.Flatten(), nn.Linear(channels, classes))


def accuracy(model: Any, loader: rqmf.Loader, device: Any) -> float:
    """Each image is scored by one rank, so the ranks add up their counts."""
    right = torch.zeros((), device=device)
    model.eval()
    with torch.no_grad():
        for images, labels in loader:
            right += (model(images.to(device)).argmax(1) == labels.to(device)).sum()
    if distributed.is_initialized():
        distributed.all_reduce(right)
    return float(right) / len(loader.dataset)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("train", help="the dataset to learn from")
    parser.add_argument("val", help="the dataset to be scored on")
    parser.add_argument("--epochs", type=int, default=10)
    parser.add_argument("--batch-size", type=int, default=64)
    parser.add_argument("--size", type=int, default=128)
    options = parser.parse_args()

    torch.manual_seed(0)
    device, cuda = torch.device("cpu"), torch.cuda.is_available()
    if cuda:
        device = torch.device("cuda", int(os.environ.get("LOCAL_RANK", "0")))
        torch.cuda.set_device(device)
    if "RANK" in os.environ:
        distributed.init_process_group("nccl" if cuda else "gloo")  # The Loaders take their shares from it.

    shared: dict[str, Any] = {
        "mean": (0.485, 0.456, 0.406),
        "std": (0.229, 0.224, 0.225),
        "channels_last": True,
        "pin_memory": cuda,
    }
    train = rqmf.Loader(options.train, options.batch_size, options.size, train=True, **shared)
    val = rqmf.Loader(options.val, options.batch_size, options.size, train=False, **shared)

    model = network(len(train.dataset.classes)).to(device, memory_format=torch.channels_last)
    learner = nn.parallel.DistributedDataParallel(model) if distributed.is_initialized() else model
    optimizer = torch.optim.AdamW(model.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 3e-3, total_steps=options.epochs * len(train))
    for epoch in range(options.epochs):
        train.set_epoch(epoch)
        model.train()
        for images, labels in train:
            scores = learner(images.to(device, non_blocking=True))
            loss = nn.functional.cross_entropy(scores, labels.to(device, non_blocking=True))
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()
            schedule.step()
        score = accuracy(model, val, device)
        if os.environ.get("RANK", "0") == "0":
            print(f"epoch {epoch}: loss {loss.item():.3f}, accuracy {score:.1%}")
    if distributed.is_initialized():
        distributed.destroy_process_group()


if __name__ == "__main__":
    main()
