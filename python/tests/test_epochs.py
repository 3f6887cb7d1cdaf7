"""Which images a Loader gives, when, and to which rank."""

import itertools
import json
import pickle
import subprocess

import numpy as np
import pytest

import rqmf
from support import isolated_python


@pytest.fixture
def make(packed):
    dataset = rqmf.Dataset(packed)
    return lambda batch_size=5, **options: rqmf.Loader(dataset, batch_size, 4, return_indices=True, **options)


def plain(batches):
    return [[tensor.tolist() for tensor in batch] for batch in batches]


def images(batches):
    return [image for batch in plain(batches) for image in zip(*batch, strict=True)]


def indices(batches):
    return [index for _, _, index in images(batches)]


def test_an_epoch_depends_only_on_its_seed_and_number(make):
    loader = make(workers=1)
    first, second = images(loader), images(loader)
    assert sorted(index for _, _, index in first) == list(range(12))
    assert all(label == loader.dataset.targets[index] for _, label, index in first)
    assert first == images(make(3, workers=4, prefetch=7))
    for other in (second, images(make(seed=1))):
        assert [index for _, _, index in other] != [index for _, _, index in first]
        assert not any(image in first for image in other)
    loader.set_epoch(1)
    assert images(loader) == second
    assert indices(make(shuffle=False)) == indices(make(train=False)) == list(range(12))


def test_a_loop_that_was_left_counts_as_an_epoch(make):
    left, whole = make(), make()
    next(iter(left))
    whole.set_epoch(1)
    assert plain(left) == plain(whole)


def test_two_loops_at_once(make):
    loader, other = make(), make()
    first, second = zip(*zip(loader, loader, strict=True), strict=True)
    assert [plain(first), plain(second)] == [plain(other), plain(other)]


@pytest.mark.parametrize(
    ("options", "counts"),
    [
        ({}, [3] * 5),
        ({"drop_last": True}, [2] * 5),
        ({"train": False}, [3, 3, 2, 2, 2]),
        ({"indices": [4, 7]}, [1] * 5),
        ({"indices": [4, 7], "train": False}, [1, 1, 0, 0, 0]),
    ],
)
def test_shares(make, options, counts):
    ranks = [make(2, rank=rank, world_size=5, **options) for rank in range(5)]
    shares = [indices(loader) for loader in ranks]
    assert [len(share) for share in shares] == counts
    assert [len(loader) for loader in ranks] == [(count + 1) // 2 for count in counts]
    assert len(set(itertools.chain(*shares))) == min(sum(counts), len(options.get("indices", range(12))))


@pytest.mark.parametrize("options", [{}, {"drop_last": True}, {"rank": 4, "world_size": 5}, {"train": False}])
def test_a_restored_loader_goes_on_as_the_unbroken_one(make, options):
    unbroken = make(2, seed=3, **options)
    batches, states = [], [(0, unbroken.state_dict())]
    for _ in range(2):
        for batch in unbroken:
            batches += plain([batch])
            states.append((len(batches), unbroken.state_dict()))
        states.append((len(batches), unbroken.state_dict()))
    restored = make(2, **options)
    for given, state in states:
        restored.load_state_dict(json.loads(json.dumps(state)))
        rest = []
        for epoch in range(restored.epoch, 2):
            restored.set_epoch(epoch)
            rest += plain(restored)
        assert rest == batches[given:]
    with pytest.raises(ValueError, match="for 12 images"):
        make(indices=[0]).load_state_dict(unbroken.state_dict())


def test_a_state_is_plain_numbers(make):
    loader = make(2, rank=np.int64(0), world_size=np.int64(2))
    next(iter(loader))
    assert json.loads(json.dumps(loader.state_dict()))["done"] == 4


@pytest.mark.filterwarnings("error")
def test_a_loader_made_before_its_process_group_warns(make, monkeypatch):
    monkeypatch.setenv("WORLD_SIZE", "2")
    with pytest.warns(UserWarning, match="every rank will get all the images"):
        make()
    assert len(make(world_size=1)) == 3


def test_a_pickled_loader_has_the_same_next_epoch(make):
    loader = make()
    plain(loader)
    assert plain(pickle.loads(pickle.dumps(loader))) == plain(loader)


RANKS = """
import json, os, sys
import rqmf, torch.distributed as distributed
rank = int(os.fork() == 0)
distributed.init_process_group("gloo", "tcp://127.0.0.1:29500", rank=rank, world_size=2)
seen = [None, None]
loaders = [rqmf.Loader(sys.argv[1], 4, 8, train, indices=range(11), return_indices=True) for train in (True, False)]
distributed.all_gather_object(seen, [[index for *_, batch in loader for index in batch.tolist()] for loader in loaders])
distributed.destroy_process_group()
if rank == 0:
    print(json.dumps(seen))
    sys.exit(os.wait()[1])
"""


def test_two_ranks_over_gloo(packed, monkeypatch):
    monkeypatch.setenv("GLOO_SOCKET_IFNAME", "lo")
    done = subprocess.run([*isolated_python(), "-c", RANKS, packed], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    (train_0, scored_0), (train_1, scored_1) = json.loads(done.stdout)
    assert len(train_0) == len(train_1) == 6
    assert sorted(set(train_0 + train_1)) == sorted(scored_0 + scored_1) == list(range(11))
