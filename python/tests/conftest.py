"""Photos that the tests draw, and a dataset made from them."""

import os
from pathlib import Path

import pytest

import rqmf.accuracy  # noqa: F401  Turns ONNX Runtime's telemetry off before a test loads it.
from support import compress, photo

os.environ["HF_HUB_OFFLINE"] = "1"  # Or `datasets` reports each load_dataset to its hub.


@pytest.fixture(scope="session")
def originals(tmp_path_factory: pytest.TempPathFactory) -> Path:
    """Class folders with colour and grey images, odd sizes and awkward names."""
    root = tmp_path_factory.mktemp("originals")
    names = ["a.jpg", "b c.png", "v1.2.JPEG", "deep{}/é.png"]
    for label, folder in enumerate(["Zebra", "ant", "ant-lion"]):
        for number, name in enumerate(names):
            path = root / folder / name.format(label)
            path.parent.mkdir(parents=True, exist_ok=True)
            image = photo(10 * label + number, 61 + 20 * number, 90 - 13 * label)
            (image.convert("L") if number == label else image).save(path)
    return root


@pytest.fixture(scope="session")
def packed(originals: Path, tmp_path_factory: pytest.TempPathFactory) -> Path:
    return compress(originals, tmp_path_factory.mktemp("packed") / "out")
