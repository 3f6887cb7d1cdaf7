"""Time what a caption, a column, a mask and boxes add to a sample of rqmf.Loader, on one core."""

import argparse
import json
import shutil
import tempfile
from pathlib import Path

import numpy as np
import psutil
from PIL import Image, ImageDraw

import rqmf
from rqmf import _binary

_REPEATS, _ROUNDS = 8, 5
_FIELDS = {"label": "label", "caption": "txt", "column": "caption", "boxes": "boxes"}
_FIELDS |= {"palette mask": "palette_masks", "grey mask": "grey_masks"}


def _annotate(photo: Path, root: Path, number: int) -> None:
    """Draw three objects with outlines, as VOC has them, at the photo's full size."""
    random = np.random.default_rng(number)
    with Image.open(photo) as image:
        mask = Image.new("L", image.size)
    lines = []
    for label in random.integers(1, 21, 3).tolist():
        centre, turns = random.uniform(0.3, 0.7, 2), np.linspace(0, 2 * np.pi, 40, endpoint=False)
        outline = centre + random.uniform(0.15, 0.3, (40, 1)) * np.stack([np.cos(turns), np.sin(turns)], 1)
        ImageDraw.Draw(mask).polygon((outline * mask.size).flatten().tolist(), label, 255, 3)
        lines.append(f"{label} {centre[0]:.4f} {centre[1]:.4f} 0.5 0.5\n")
    caption = f"a photograph of {photo.stem}, taken on an overcast day from some way off"
    shutil.copy(photo, root / "images" / f"{number}.jpg")
    (root / "images" / f"{number}.txt").write_text(caption)
    (root / "images" / f"{number}.json").write_text(json.dumps({"caption": caption, "score": 4.5}))
    (root / "labels" / f"{number}.txt").write_text("".join(lines))
    mask.save(root / "grey_masks" / f"{number}.png")
    mask.putpalette(random.integers(0, 256, 768).tolist())
    mask.save(root / "palette_masks" / f"{number}.png")


def _seconds() -> float:
    """Return the CPU time of this process and of its servers."""
    us = psutil.Process()
    return float(sum(sum(process.cpu_times()[:2]) for process in [us, *us.children()]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photos", type=Path, help="a folder of JPEGs")
    photos = sorted(parser.parse_args().photos.iterdir())
    with tempfile.TemporaryDirectory() as scratch:
        root, out = Path(scratch, "in"), Path(scratch, "out")
        for folder in ("images", "labels", "grey_masks", "palette_masks"):
            (root / folder).mkdir(parents=True)
        for number, photo in enumerate(photos):
            _annotate(photo, root, number)
        _binary.run(["compress", root, "-o", out, "--profile=train", "--short-side=256"])
        indices = list(range(len(photos))) * _REPEATS
        loaders = {name: rqmf.Loader(out, workers=1, indices=indices, target=field) for name, field in _FIELDS.items()}
        best = dict.fromkeys(loaders, np.inf)
        for name, loader in list(loaders.items()) * _ROUNDS:
            start = _seconds()
            for _ in loader:
                pass
            best[name] = min(best[name], 1000 * (_seconds() - start) / len(indices))
    for name, ms in best.items():
        print(f"{name:<14}{ms:6.3f} ms a sample, {ms - best['label']:+.3f} ms, {ms / best['label'] - 1:+.0%}")


if __name__ == "__main__":
    main()
