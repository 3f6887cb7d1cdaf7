import gc
import os
import pickle
import shutil
import tarfile
from pathlib import Path

import numpy as np
import psutil
import pytest
import torch
from PIL import Image
from torch.utils.data import DataLoader
from torchvision.datasets import ImageFolder
from torchvision.transforms import v2

import rqmf
from rqmf import _binary, _index
from support import compress, damage, photo, servers


@pytest.fixture(scope="module")
def expected(originals, packed, tmp_path_factory):
    """By name: the pixels from `rqmf decompress`, and the label from ImageFolder."""
    out = tmp_path_factory.mktemp("decompressed") / "out"
    _binary.run(["decompress", packed, "-o", out, "--format=png"])
    samples = {}
    for path, label in ImageFolder(originals).samples:
        name = Path(path).relative_to(originals)
        with Image.open(out / name.with_suffix(".png")) as image:
            samples[name.as_posix()] = np.asarray(image.convert("RGB")), label
    return samples


def assert_samples(got, dataset, expected):
    assert sorted(name for name, _ in dataset.samples) == sorted(expected)
    for (pixels, label), (name, _) in zip(got, dataset.samples, strict=True):
        np.testing.assert_array_equal(pixels, expected[name][0], err_msg=name)
        assert label == expected[name][1]


@pytest.mark.parametrize("layout", ["shards", "files"])
def test_it_stands_in_for_image_folder(originals, expected, tmp_path, layout):
    dataset = rqmf.Dataset(compress(originals, tmp_path / "out", f"--layout={layout}"))
    folder = ImageFolder(originals)
    assert (len(dataset), dataset.classes) == (len(folder), folder.classes)
    assert dataset.class_to_idx == folder.class_to_idx
    assert dataset.targets == [expected[name][1] for name, _ in dataset.samples]
    assert {image.mode for image, _ in dataset} == {"RGB"}
    assert_samples(dataset, dataset, expected)


def mapped_indexes(process):
    mappings = map(str.split, Path(f"/proc/{process.pid}/maps").read_text().splitlines())
    return {inode for _, access, _, _, inode, *name in mappings if access == "r--s" and "/memfd:rqmf" in name}


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_data_loader_workers(packed, expected, method, monkeypatch):
    monkeypatch.setattr(_index, "_MAPPED_BYTES", 0)  # As for a large dataset.
    monkeypatch.setattr("torch.utils.data._utils.MP_STATUS_CHECK_INTERVAL", 300)  # Or a slow worker is terminated.
    dataset = rqmf.Dataset(packed, transform=np.array)
    gc.collect()  # Earlier tests may have left Loaders.
    first = dataset[0][0]  # The parent has a decoder running when the workers start.
    ours = servers(psutil.Process())
    loader = DataLoader(dataset, batch_size=None, num_workers=2, multiprocessing_context=method, timeout=300)
    batches = iter(loader)
    got = [next(batches), next(batches)]
    theirs = [server for server in servers(psutil.Process()) if server not in ours]
    indexes = [mapped_indexes(server.parent()) for server in theirs]
    assert all(inodes & mapped_indexes(psutil.Process()) for inodes in indexes)
    assert_samples([*got, *batches], dataset, expected)
    assert len(theirs) == 2
    assert not any(server.is_running() for server in theirs)  # Not even as zombies.
    np.testing.assert_array_equal(dataset[0][0], first)
    assert servers(psutil.Process()) == ours


def test_tensors_and_pickles(packed, expected, monkeypatch):
    monkeypatch.setattr(_index, "_MAPPED_BYTES", 0)
    dataset = pickle.loads(pickle.dumps(rqmf.Dataset(packed, as_tensor=True)))
    assert {(image.dtype, image.shape[0]) for image, _ in dataset} == {(torch.uint8, 3)}
    assert_samples([(image.permute(1, 2, 0), label) for image, label in dataset], dataset, expected)
    assert v2.RandomResizedCrop(20)(dataset[0][0]).shape == (3, 20, 20)


def test_indices_and_transforms(packed, monkeypatch):
    monkeypatch.chdir(packed.parent)
    dataset = rqmf.Dataset(packed.name, transform=lambda image: image.size, target_transform=str)
    monkeypatch.chdir("/")
    assert dataset[-1] == dataset[np.int64(11)] == (rqmf.Dataset(packed)[11][0].size, str(dataset.targets[11]))
    for index in (12, -13):
        with pytest.raises(IndexError, match="has 12 images"):
            dataset[index]
    with pytest.raises(TypeError):
        dataset[1.0]


def test_image_folders_other_spellings(packed):
    dataset = rqmf.Dataset(root=packed, transform=np.array)
    assert dataset.imgs == rqmf.Dataset(packed).samples
    np.testing.assert_array_equal((dataset + dataset)[len(dataset)][0], dataset[0][0])
    for arguments in ({}, {"path": packed, "root": packed}):
        with pytest.raises(TypeError, match="folder once"):
            rqmf.Dataset(**arguments)


def test_skipped_unlabelled_and_numbered(tmp_path):
    source = tmp_path / "in"
    source.mkdir()
    for name, width in (("a.png", 8), ("c.png", 24)):
        photo(0, width, 8).save(source / name)
    (source / "b.png").write_text("no image")
    plain = rqmf.Dataset(compress(source, tmp_path / "plain", status=3))
    assert [(image.width, label) for image, label in plain] == [(8, -1), (24, -1)]
    assert plain.classes == []
    (tmp_path / "labels").write_text("a.png 2\nb.png 1\nc.png 0\n")
    numbered = rqmf.Dataset(compress(source, tmp_path / "out", f"--labels={tmp_path}/labels", status=3))
    assert (numbered.samples, numbered.classes) == ([("a.png", 2), ("c.png", 0)], ["0", "1", "2"])


def test_paths_that_are_not_utf8(tmp_path):
    name = os.fsdecode(b"caf\xe9")
    (tmp_path / "in").mkdir()
    try:
        photo(0, 8, 8).save(tmp_path / "in" / f"{name}.png")
    except OSError:
        pytest.skip("this file system takes only UTF-8")
    dataset = rqmf.Dataset(compress(tmp_path / "in", tmp_path / name))
    assert (dataset.samples, dataset[0][0].size) == ([(f"{name}.png", -1)], (8, 8))


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_damaged_image_is_named_and_costs_only_itself(packed, tmp_path):
    copy = Path(shutil.copytree(packed, tmp_path / "copy"))
    damage(copy, "ant/b c.rqmf")
    dataset = rqmf.Dataset(copy, transform=np.array)
    for index, (name, label) in enumerate(dataset.samples):
        if name != "ant/b c.png":
            assert dataset[index][1] == label
    with pytest.raises(rqmf.Error, match=r"ant/b c\.png.*damaged"):
        list(DataLoader(dataset, num_workers=1, multiprocessing_context="fork"))


def test_what_is_not_a_whole_dataset_is_refused(originals, packed, tmp_path):
    for path in (tmp_path / "nowhere", originals):
        with pytest.raises(rqmf.Error, match=path.name):
            rqmf.Dataset(path)
    shutil.copy(packed / "manifest.json", tmp_path)
    with pytest.raises(rqmf.Error, match="shard-000000"):
        rqmf.Dataset(tmp_path)


def test_a_replaced_dataset_never_meets_the_old_labels(originals, tmp_path):
    out = compress(originals, tmp_path / "out")
    old = rqmf.Dataset(out)
    old[0]  # The decoder now has the old shard open.
    shutil.rmtree(out)
    new = rqmf.Dataset(compress(originals / "ant", out, "--no-labels"))
    assert len(list(new)) == 4
    with pytest.raises(rqmf.Error, match="changed"):
        old[0]


def test_a_cut_shard_gives_no_wrong_label(packed, tmp_path):
    copy = Path(shutil.copytree(packed, tmp_path / "copy"))
    opened = rqmf.Dataset(copy)
    with tarfile.open(copy / "shard-000000.tar") as archive:
        last_label = [member for member in archive if member.name.endswith(".cls")][-1]
    os.truncate(copy / "shard-000000.tar", last_label.offset)
    for read in (lambda: opened[-1], lambda: rqmf.Dataset(copy)[-1]):
        with pytest.raises(rqmf.Error, match="shard-000000"):
            read()


def test_a_huge_label_costs_nothing(tmp_path):
    (tmp_path / "in").mkdir()
    photo(0, 8, 8).save(tmp_path / "in/a.png")
    (tmp_path / "labels").write_text("a.png 2000000000\n")
    dataset = rqmf.Dataset(
        compress(tmp_path / "in", tmp_path / "out", f"--labels={tmp_path}/labels", "--label-kind=class")
    )
    assert (len(dataset.classes), dataset.classes[-1], dataset.classes[:2]) == (2_000_000_001, "2000000000", ["0", "1"])
    assert dataset.class_to_idx["2000000000"] == dataset.classes.index("2000000000") == (dataset + dataset)[1][1]
    assert not {"07", "cat", "2000000001"} & dataset.class_to_idx.keys()


def test_members_kept_files_and_original_sizes(tmp_path):
    source = tmp_path / "in"
    source.mkdir()
    photo(0, 40, 30).save(source / "a.png")
    photo(1, 9, 8).save(source / "b.png")
    for name, text in {"a.txt": "a heron", "a.json": "{}", "boxes.xml": "<all/>"}.items():
        (source / name).write_text(text)
    for layout in ("shards", "files"):
        dataset = rqmf.Dataset(
            compress(source, tmp_path / layout, "--short-side=15", "--keep=*.xml", f"--layout={layout}")
        )
        dataset.samples.reverse()
        assert [dataset.members(i) for i in range(2)] == [{}, {"txt": b"a heron", "json": b"{}"}]
        assert [(dataset[i][0].size, dataset.original_size(i)) for i in range(2)] == [
            ((9, 8), (9, 8)),
            ((20, 15), (40, 30)),
        ]
        assert (dataset.files, dataset.file("boxes.xml")) == (["boxes.xml"], b"<all/>")
        with pytest.raises(rqmf.Error, match=r"keeps no file named a\.txt"):
            dataset.file("a.txt")


def test_a_url_is_no_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(rqmf.Error, match=r"^nosuch://bucket/out"):
        rqmf.Dataset("nosuch://bucket/out")
