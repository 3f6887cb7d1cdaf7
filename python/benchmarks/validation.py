"""How many of a timm model's predictions each way of storing a validation split changes."""

import argparse
import os
import subprocess
import tempfile
from pathlib import Path

import timm
import torch
from PIL import Image, ImageOps
from timm.data.config import resolve_model_data_config
from timm.data.transforms_factory import create_transform

import rqmf

SETTINGS = [
    "--short-side 256 --quality 75",
    "--short-side 256 --quality 95",
    "--short-side 384 --quality 85",
    "--short-side 448 --quality 85",
    "--quality 75",
    "--quality 85",
    "--quality 90",
]


def predict(model: torch.nn.Module, images: list[torch.Tensor]) -> torch.Tensor:
    with torch.inference_mode():
        return torch.cat([model(batch).argmax(1) for batch in torch.stack(images).split(25)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photos", type=Path, help="a folder of nothing but photos")
    parser.add_argument("--model", default="resnet18.a1_in1k")
    arguments = parser.parse_args()
    model = timm.create_model(arguments.model, pretrained=True).eval()
    transform = create_transform(**resolve_model_data_config(model))
    paths = sorted(arguments.photos.iterdir())
    original = predict(model, [transform(ImageOps.exif_transpose(Image.open(path)).convert("RGB")) for path in paths])

    print("| With `--profile train` and | kB a photo | Predictions that change |\n| --- | ---: | ---: |")
    for flags in SETTINGS:
        with tempfile.TemporaryDirectory() as out:
            command = [
                os.environ.get("RQMF_BINARY", "rqmf"),
                "compress",
                arguments.photos,
                "-o",
                out,
                "--no-labels",
                "--profile",
                "train",
            ]
            subprocess.run([*command, *flags.split()], check=True, capture_output=True)
            size = sum(shard.stat().st_size for shard in Path(out).glob("*.tar")) / len(paths)
            dataset = rqmf.Dataset(out, transform)
            changed = predict(model, [dataset[i][0] for i in range(len(dataset))]) != original
        print(f"| `{flags}` | {size / 1000:.0f} | {changed.float().mean():.1%} |", flush=True)


if __name__ == "__main__":
    main()
