"""A Loader skips a damaged image, and nothing else."""

import os
import shutil

import pytest

import rqmf
from rqmf import _binary
from support import compress, photo

pytestmark = pytest.mark.filterwarnings("ignore:skipped")


def served(loader):
    return sum(len(labels) for _, labels in loader)


def spoil(out, layout):
    """Change a bit of the first image, and leave its file in place."""
    with open(out / "shard-000000.tar" if layout == "shards" else out / "Zebra/a.rqmf", "r+b") as file:
        file.seek(512 * (layout == "shards") + 40)
        byte = file.read(1)[0]
        file.seek(-1, os.SEEK_CUR)
        file.write(bytes([byte ^ 1]))


@pytest.mark.parametrize("layout", ["shards", "files"])
@pytest.mark.parametrize("fate", ["moved", "rewritten", "emptied"])
def test_a_dataset_that_is_gone_is_no_damage(originals, tmp_path, layout, fate):
    out = compress(originals, tmp_path / "out", f"--layout={layout}")
    loader = rqmf.Loader(out, size=8, on_damage="skip")
    if fate == "emptied":
        for file in filter(os.path.isfile, out.rglob("*")):
            os.truncate(file, 0)
    else:
        out.rename(tmp_path / "moved")
    if fate == "rewritten":
        compress(originals, out, f"--layout={layout}", "--quality=20")
    with pytest.raises(rqmf.Error, match="moved or deleted" if fate == "moved" else "has changed"):
        served(loader)
    assert not loader.skipped


@pytest.mark.parametrize("layout", ["shards", "files"])
def test_a_mended_image_comes_back(originals, tmp_path, layout):
    out = compress(originals, tmp_path / "out", f"--layout={layout}")
    shutil.copytree(out, tmp_path / "sound")
    spoil(out, layout)
    loader = rqmf.Loader(out, size=8, on_damage="skip")
    assert (served(loader), list(loader.skipped)) == (11, [0])
    for file in filter(os.path.isfile, list((tmp_path / "sound").rglob("*"))):
        file.replace(out / file.relative_to(tmp_path / "sound"))
    assert (served(loader), loader.skipped) == (12, {})


def test_many_shards_need_few_descriptors(tmp_path, monkeypatch):
    (tmp_path / "in").mkdir()
    for number in range(300):
        photo(number, 8, 8).save(tmp_path / f"in/{number}.jpg")
    out = compress(tmp_path / "in", tmp_path / "out", "--shard-size=1")
    assert len(list(out.glob("shard-*"))) == 300
    limited = tmp_path / "rqmf"
    limited.write_text(f'#!/bin/sh\nulimit -n 32 && exec "{_binary.path()}" "$@"\n')
    limited.chmod(0o755)
    monkeypatch.setattr(_binary, "path", lambda: limited)
    with rqmf.Loader(out, size=8, workers=32) as loader:
        assert served(loader) == served(loader) == 300
