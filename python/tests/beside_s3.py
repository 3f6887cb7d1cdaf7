"""The readers and the Ray driver on s3:// URLs. test_s3.py runs these tests beside a server."""

import os
import socket
import subprocess
import sys
import tempfile

import numpy as np
import pytest
import torch

import rqmf
from support import compress, contents, photo

assert os.environ.get("RQMF_TEST_S3") == "serving", "run this file under withs3"


@pytest.fixture(scope="module")
def photos(tmp_path_factory):
    root = tmp_path_factory.mktemp("photos")
    for number in range(12):
        (root / f"class{number % 3}").mkdir(exist_ok=True)
        photo(number, 48, 40).save(root / f"class{number % 3}" / f"{number}.png")
    return root


@pytest.fixture(scope="module")
def local(photos, tmp_path_factory):
    return compress(photos, tmp_path_factory.mktemp("local") / "out", "--shard-size=5")


@pytest.fixture(scope="module")
def url(local):
    return compress(local, "s3://test/python/out", "--shard-size=5")


def epoch(loader):
    return [(images.tolist(), labels.tolist()) for images, labels in loader]


def test_dataset_needs_no_network_in_a_second_epoch(local, url, monkeypatch):
    def batches(path):
        return torch.utils.data.DataLoader(rqmf.Dataset(path, transform=np.array), batch_size=4, num_workers=2)

    remote = batches(url)
    assert remote.dataset.classes == ["class0", "class1", "class2"]
    assert epoch(remote) == epoch(batches(local))
    # Each epoch has new workers, and the server refuses all that these ask.
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "wrong")
    assert epoch(remote) == epoch(batches(local))


def test_loader(local, url):
    def batches(path):
        return rqmf.Loader(path, batch_size=5, size=32, train=False)

    assert epoch(batches(url + "/")) == epoch(batches(local))


def test_a_refusal_names_the_url():
    with pytest.raises(rqmf.Error, match=r"s3://absent/out.*NoSuchBucket"):
        rqmf.Dataset("s3://absent/out")


def test_ray(local, tmp_path):
    assert [name for _, name in socket.if_nameindex()] == ["lo"]
    source, out = compress(local, "s3://test/python/source"), "s3://test/python/ray"
    # Without this file Ray asks the clouds' metadata services where it is, even with statistics off.
    (tmp_path / "ray_bootstrap_config.yaml").write_text("{}")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as sockets:  # Their paths must be short.
        environment = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}
        environment |= {"HOME": str(tmp_path), "RAY_TMPDIR": sockets, "RAY_USAGE_STATS_ENABLED": "0"}
        environment |= {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}  # Use 127.0.0.1, and look for no route out.
        flags = ["--address=local", "--parts=3", "--cpus=1", "--shard-size=5"]
        command = [sys.executable, "-m", "rqmf.cluster", source, "-o", out, *flags]
        done = subprocess.run(command, env=environment, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    back, again = (compress(path, tmp_path / name) for path, name in ((out, "back"), (local, "again")))
    assert contents(back) == contents(again)
