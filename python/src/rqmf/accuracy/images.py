"""The photos of a study, their class numbers, and the crop that a network sees."""

import os
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from .. import _server
from .._errors import Error

RESIZE = 256
CROP = 224


@dataclass(frozen=True)
class Photo:
    path: Path
    label: int


def find(folder: Path) -> list[Path]:
    """List the images under folder, as `rqmf compress` would."""
    return [photo.path for photo in _list(folder, None)[0]]


def labelled(folder: Path, labels: Path | None) -> list[Photo]:
    """Pair each image with the class number that `rqmf compress` would give it, or all of them with -1."""
    photos, warnings = _list(folder, labels)
    if labels is None and all(photo.label < 0 for photo in photos):
        return photos
    for photo in photos:
        if photo.label < 0:
            lack = f"has no label in {labels}" if labels else "is in no class folder; give --labels"
            raise Error(f"{photo.path}: {lack}")
    for warning in warnings:
        print(f"rqmf.accuracy: {warning}", file=sys.stderr)
    return photos


def _list(folder: Path, labels: Path | None) -> tuple[list[Photo], list[str]]:
    if not folder.is_dir():
        raise Error(f"{folder}: is not a folder")
    paths = os.fsencode(f"{folder.absolute()}\0{labels.absolute() if labels else ''}")
    listing, numbers, names = _server.call({"op": "inputs"}, paths, _server.split_listing)
    photos = [Photo(Path(name), number) for name, number in zip(_server.decode_names(names), numbers, strict=True)]
    if not os.path.lexists(photos[0].path):
        raise Error(f"{folder}: holds archives, which a study cannot read in place; unpack them")
    return photos, listing["warnings"] or []


def read(path: Path) -> Image.Image:
    """Read an image as RGB, or as grey if it is grey."""
    try:
        with Image.open(path) as image:
            return image.convert("L" if image.mode == "L" else "RGB")
    except Error:
        raise  # It has the name already.
    except OSError as error:
        raise Error(f"{path}: {error}") from error


def _resized(image: Image.Image, short_side: int) -> Image.Image:
    """Do what torchvision's Resize does."""
    width, height = (int(short_side * side / min(image.size)) for side in image.size)
    return image.resize((width, height), Image.Resampling.BILINEAR)


def shrunk(image: Image.Image, short_side: int | None) -> Image.Image:
    """Do what --short-side does, which never enlarges."""
    return _resized(image, short_side) if short_side and min(image.size) > short_side else image


def crop(image: Image.Image) -> NDArray[np.uint8]:
    """Do what torchvision's Resize(256) and CenterCrop(224) do; the result is H x W x 3."""
    resized = _resized(image.convert("RGB"), RESIZE)
    left, top = round((resized.width - CROP) / 2), round((resized.height - CROP) / 2)
    return np.asarray(resized.crop((left, top, left + CROP, top + CROP)))
