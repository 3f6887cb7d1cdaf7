"""Real trainers, on two processes that see only loopback."""

import json
import os
import subprocess
from pathlib import Path

import pytest

from support import compress, isolated_python, photo

IMAGES, EPOCHS = 22, 3


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    root = tmp_path_factory.mktemp("trainers")
    for number in range(IMAGES):
        (root / f"in/{number:02}").mkdir(parents=True)
        photo(number, 24, 16).save(root / f"in/{number:02}/photo{number}.png")
    compress(root / "in", root / "out", "--labels=folders")
    compress(
        root / "in", root / "train-rqmf", "--labels=folders", "--include=0?/*"
    )  # The manual's networks have ten classes.
    return root


def launch(folder, launcher, *programs):
    command = [*isolated_python(), *launcher, Path(__file__).with_name("trainers.py"), *programs]
    environment = os.environ | {"GLOO_SOCKET_IFNAME": "lo", "OMP_NUM_THREADS": "1", "ACCELERATE_USE_CPU": "1"}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return {name: [json.loads((folder / f"{name}.{rank}.json").read_text()) for rank in (0, 1)] for name in programs}


@pytest.fixture(scope="module")
def under_torchrun(folder):
    """One launch serves two programs, as importing PyTorch takes most of the time."""
    torchrun = ["-m", "torch.distributed.run", "--nproc-per-node=2", "--master-addr=127.0.0.1"]
    return launch(folder, torchrun, "torchrun", "Accelerate")


def assert_every_image_once_an_epoch(ranks, run):
    epochs = [
        [label for runs in ranks for step in runs[run] if step["epoch"] == epoch for label in step["labels"]]
        for epoch in range(EPOCHS)
    ]
    assert [sorted(labels) for labels in epochs] == [list(range(IMAGES))] * EPOCHS
    assert len(set(map(tuple, epochs))) == EPOCHS


def assert_resumes(ranks, *names):
    for runs in ranks:
        for name in names:
            assert runs[name] == runs["unbroken"][int(name.split()[-1]) :], name


def test_torchrun(under_torchrun):
    assert_every_image_once_an_epoch(under_torchrun["torchrun"], "unbroken")
    assert_resumes(under_torchrun["torchrun"], "4", "6")
    assert under_torchrun["torchrun"][1]["manual"] == 2


def test_accelerate(under_torchrun):
    ranks = under_torchrun["Accelerate"]
    assert_every_image_once_an_epoch(ranks, "unbroken")
    assert_resumes(ranks, "15")
    ours, theirs = ([step["rate"] for step in ranks[0][run]] for run in ("unbroken", "ImageFolder"))
    assert ours == theirs and min(ours) > 0
    assert ranks[1]["manual"] == 2


def test_lightning(folder):
    ranks = launch(folder, [], "Lightning")["Lightning"]
    assert_every_image_once_an_epoch(ranks, "unbroken")
    assert_every_image_once_an_epoch(ranks, "remade")
    assert_resumes(ranks, "steps 4", "steps 6", "epochs 3", "validated 6")
    assert ranks[1]["manual"] == 4
