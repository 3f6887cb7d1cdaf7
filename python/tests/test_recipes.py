"""The code in the manual, and the example, run as they are written."""

import re
import runpy
import shutil

import numpy as np
import pytest
import torch
from PIL import Image

import rqmf
from support import REPOSITORY, compress, photo, run_section

pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")


@pytest.fixture
def run(packed, tmp_path, monkeypatch):
    """Run the code under a heading, and return its variables."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "train-rqmf").symlink_to(packed)
    return run_section


def assert_whole(pairs, packed):
    def comparable(samples):
        return sorted((image.mode, image.size, image.tobytes(), label) for image, label in samples)

    assert comparable(pairs) == comparable(rqmf.Dataset(packed))


def test_the_readme(originals, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "train").symlink_to(originals)
    shutil.copytree(originals / "ant-lion", tmp_path / "val" / "ant-lion")
    start = (REPOSITORY / "README.md").read_text().split("## Use")[0]
    for source, out, flags in re.findall(r"^rqmf compress (\w+) -o (\S+) (.*)", start, re.MULTILINE):
        compress(source, out, *flags.split())
    ran = run_section("Start", "../README.md")
    assert ran["images"].shape == (12, 3, 224, 224)
    assert set(ran["val"].targets) == {ran["train"].class_to_idx["ant-lion"]}
    assert next(iter(rqmf.Loader(ran["train"], batch_size=64)))[0].shape == ran["images"].shape


def test_loader(run):
    assert run("Loader")["images"].shape == (12, 3, 224, 224)
    ran = run("Epochs")
    assert (ran["state"]["done"], ran["loader"].epoch) == (8, 2)


def test_dataset(run):
    ran = run("Dataset")
    assert (ran["images"].shape, len(ran["dataset"])) == ((12, 3, 224, 224), 8)


def test_targets(run, tmp_path):
    for folder in ("images", "masks", "labels"):
        (tmp_path / "in" / folder).mkdir(parents=True)
    for number in range(2):
        photo(number, 40, 30).save(tmp_path / f"in/images/{number}.jpg")
        Image.new("L", (40, 30), 3).save(tmp_path / f"in/masks/{number}.png")
        (tmp_path / f"in/labels/{number}.txt").write_text("4 0.5 0.5 0.5 1\n")
    (tmp_path / "in/metadata.csv").write_text("file_name,caption\nimages/0.jpg,a heron\nimages/1.jpg,a pier\n")
    compress(tmp_path / "in", tmp_path / "annotated")
    assert sorted(run("Captions")["captions"]) == ["a heron", "a pier"]
    assert torch.equal(run("Segmentation")["masks"], torch.full((2, 256, 256), 3, dtype=torch.uint8))
    ran = run("Detection")
    assert ran["images"][1].shape == (3, 30, 40) and ran["targets"][1]["boxes"].tolist() == [[10, 0, 30, 30]]


def test_timm(run):
    ran = run("timm")
    assert (ran["images"].shape, ran["images"].dtype, len(ran["labels"])) == ((8, 3, 224, 224), torch.float32, 8)


def test_hugging_face(run, packed, tmp_path, monkeypatch):
    import datasets

    assert datasets.config.HF_HUB_OFFLINE
    monkeypatch.setattr(datasets.config, "HF_DATASETS_CACHE", tmp_path)
    images = run("Hugging Face `datasets`")["images"]
    assert images.features["label"].names == ["Zebra", "ant", "ant-lion"]
    assert_whole([(row["image"], row["label"]) for row in images], packed)


def test_webdataset(run, packed):
    assert_whole(run("WebDataset")["samples"].to_tuple("rqmf", "cls"), packed)


def test_single_images(run):
    assert run("Single images", "python.md")["image"].size == (640, 480)


def test_the_example_learns(tmp_path, monkeypatch, capsys):
    for number in range(48):
        tint = Image.new("RGB", (40, 32), tuple(255 * np.eye(3, dtype=int)[number % 3]))
        folder = tmp_path / ("val" if number < 12 else "train") / "rgb"[number % 3]
        folder.mkdir(parents=True, exist_ok=True)
        Image.blend(photo(number, 40, 32), tint, 0.5).save(folder / f"{number}.png")
    splits = [str(compress(tmp_path / split, tmp_path / f"{split}-rqmf")) for split in ("train", "val")]
    monkeypatch.setattr("sys.argv", ["train.py", *splits, "--epochs=4", "--batch-size=8", "--size=32"])
    runpy.run_path(str(REPOSITORY / "python/examples/train.py"), run_name="__main__")
    assert capsys.readouterr().out.endswith("accuracy 100.0%\n")
