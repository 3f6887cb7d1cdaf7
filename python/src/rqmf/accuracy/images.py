"""The photos of a study, their class numbers, and the crop that a network sees."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from .._errors import Error

RESIZE = 256
CROP = 224

_EXTENSIONS = {".bmp", ".gif", ".jpeg", ".jpg", ".pgm", ".png", ".ppm", ".tif", ".tiff", ".webp"}


@dataclass(frozen=True)
class Photo:
    path: Path
    label: int


def find(folder: Path) -> list[Path]:
    """List the images under folder in a fixed order, passing over hidden files."""
    found = sorted(
        Path(parent, name)
        for parent, _, names in os.walk(folder, followlinks=True)
        for name in names
        if not name.startswith(".") and Path(name).suffix.lower() in _EXTENSIONS
    )
    if not found:
        raise Error(f"{folder}: {'holds no images' if folder.is_dir() else 'is not a folder'}")
    return found


def labelled(folder: Path, labels: Path | None) -> list[Photo]:
    """Pair each image with its class number, from a labels file or else from class folders."""
    paths = find(folder)
    if labels is None:
        classes = _folder_classes(folder, paths)
    else:
        classes = _listed_classes(folder, paths, labels)
        if all(name.isdecimal() for name in classes):
            return [Photo(path, int(name)) for path, name in zip(paths, classes, strict=True)]
    numbers = {name: number for number, name in enumerate(sorted(set(classes)))}
    return [Photo(path, numbers[name]) for path, name in zip(paths, classes, strict=True)]


def _folder_classes(folder: Path, paths: Sequence[Path]) -> list[str]:
    for path in paths:
        if path.parent == folder:
            raise Error(f"{path}: is in no class folder; give --labels")
    return [path.relative_to(folder).parts[0] for path in paths]


def _listed_classes(folder: Path, paths: Sequence[Path], labels: Path) -> list[str]:
    listed = {}
    for line in labels.read_text(encoding="utf-8-sig", errors="surrogateescape").splitlines():
        # Names may hold spaces, so a space separates only where nothing else does.
        fields = re.split("[\t,;]", line) if re.search("[\t,;]", line) else line.rsplit(None, 1)
        if len(fields) >= 2 and fields[1].split():
            listed[fields[0].strip()] = fields[1].split()[0]
    classes = []
    for path in paths:
        relative = path.relative_to(folder)
        spellings = (relative.as_posix(), relative.with_suffix("").as_posix(), path.name, path.stem)
        name = next((listed[spelling] for spelling in spellings if spelling in listed), None)
        if name is None:
            raise Error(f"{labels}: has no line for {relative}")
        classes.append(name)
    return classes


def read(path: Path) -> Image.Image:
    """Read an image as RGB, or as grey if it is grey."""
    try:
        with Image.open(path) as image:
            return image.convert("L" if image.mode == "L" else "RGB")
    except Error:
        raise  # It has the name already.
    except OSError as error:
        raise Error(f"{path}: {error}") from error


def crop(image: Image.Image) -> NDArray[np.uint8]:
    """Do what torchvision's Resize(256) and CenterCrop(224) do; the result is H x W x 3."""
    width, height = (int(RESIZE * side / min(image.size)) for side in image.size)
    resized = image.convert("RGB").resize((width, height), Image.Resampling.BILINEAR)
    left, top = round((width - CROP) / 2), round((height - CROP) / 2)
    return np.asarray(resized.crop((left, top, left + CROP, top + CROP)))
