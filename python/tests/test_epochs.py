"""Which images a Loader gives, when, and to which rank."""

import itertools
import json
import pickle
import random

import numpy as np
import pytest
import torch
from torch.utils import data

import rqmf


@pytest.fixture
def make(packed):
    dataset = rqmf.Dataset(packed)

    def make_loader(batch_size=5, seed=0, **options):
        return rqmf.Loader(dataset, batch_size, 4, seed=seed, return_indices=True, **options)

    return make_loader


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


def test_the_rank_is_found_when_it_is_needed(make, monkeypatch):
    loader = make()
    assert len(loader) == 3
    monkeypatch.setenv("WORLD_SIZE", "2")
    monkeypatch.setenv("RANK", "1")
    assert len(loader) == 2 and len(loader.sampler) == 6
    assert plain(loader) == plain(make(rank=1, world_size=2))
    assert len(make(world_size=1)) == 3


def test_a_pickled_loader_has_the_same_next_epoch(make):
    loader = make()
    plain(loader)
    assert plain(pickle.loads(pickle.dumps(loader))) == plain(loader)


def look(loader, batches=1):
    return plain(itertools.islice(loader, batches))


@pytest.mark.parametrize("seed", [None, 7])
@pytest.mark.parametrize("options", [{}, {"batch_size": 6}, {"drop_last": True}, {"train": False}])
def test_a_look_on_one_rank_keeps_it_in_its_epoch(make, seed, options):
    ranks = [make(**{"batch_size": 2, **options}, seed=seed, rank=rank, world_size=2) for rank in range(2)]
    for batches in (1, 1, 2)[: len(ranks[0])]:
        look(ranks[0], batches)
    for _ in range(2):
        assert sorted(indices(ranks[0]) + indices(ranks[1])) == list(range(12))
    assert ranks[0].state_dict() == ranks[1].state_dict()


def test_a_look_before_the_ranks_start_is_taken_back(make):
    early = make(2)
    look(early), look(early)
    early.rank, early.world_size = 0, 2
    assert sorted(indices(early) + indices(make(2, rank=1, world_size=2))) == list(range(12))


@pytest.mark.parametrize("names_the_epoch", [False, True])
def test_a_look_keeps_a_restored_place(make, names_the_epoch):
    unbroken, restored = make(1, rank=0, world_size=2), make(1, rank=0, world_size=2)
    loop = iter(unbroken)
    next(loop)
    restored.load_state_dict(unbroken.state_dict())
    look(restored, 2)
    if names_the_epoch:
        restored.set_epoch(0)
    assert plain(restored) == plain(loop)


def test_ranks_loops_that_are_cut_short_differ_and_resume(make):
    ranks = [make(2, rank=rank, world_size=2, drop_last=True, indices=range(11)) for rank in range(2)]
    looks = [[look(loader)[0] for loader in ranks] for _ in range(20)]
    assert len({str(first) for first, _ in looks}) == 20
    assert {index for pair in looks for batch in pair for index in batch[2]} == set(range(11))
    assert not any(set(first[2]) & set(second[2]) for first, second in looks)
    loop = iter(ranks[0])
    next(loop)
    restored = make(2, rank=0, world_size=2, drop_last=True, indices=range(11))
    restored.load_state_dict(ranks[0].state_dict())
    assert plain(restored) == plain(loop)


@pytest.mark.parametrize("drop_last", [False, True])
def test_a_state_from_the_last_batch_resumes_with_the_next_epoch(make, drop_last):
    unbroken = make(drop_last=drop_last)
    look(unbroken, len(unbroken))
    older = {"seed": 0, "epoch": 0, "done": 10 if drop_last else 12, "images": 12}
    states, second = (unbroken.state_dict(), older), plain(unbroken)
    for state in states:
        restored = make(seed=None, drop_last=drop_last)
        restored.load_state_dict(state)
        assert restored.epoch == 1 and plain(restored) == second
        restored.load_state_dict(state)
        restored.set_epoch(0)  # A program that counts for itself has nothing left to do there.
        assert (plain(restored), plain(restored)) == ([], second)


def test_a_seed_gives_what_it_gave_in_0_2_0(make):
    loader = make(2, seed=5, rank=1, world_size=5, return_boxes=True)
    loader.load_state_dict({"seed": 9, "epoch": 3, "done": 4, "images": 12})
    assert [[batch[2:] for batch in plain(loader)] for _ in range(2)] == [
        [[[0, 3], [[33, 18, 29, 36, 0], [24, 31, 57, 64, 1]]]],
        [[[4, 7], [[5, 16, 43, 45, 1], [0, 16, 57, 73, 0]]], [[3], [[0, 5, 88, 95, 0]]]],
    ]


def test_trainers_hooks_name_the_epoch_even_after_iter(make):
    wanted = make()
    wanted.epoch = 4
    wanted = plain(wanted)
    for hook in (lambda loader: loader.sampler, lambda loader: loader.batch_sampler.sampler):
        loop = iter(loader := make())
        hook(loader).set_epoch(4)
        assert plain(loop) == wanted


@pytest.mark.parametrize("ranks", [{}, {"rank": 1, "world_size": 3}])
def test_with_no_seed_torchs_generator_decides(make, ranks):
    def run(seed):
        loaders = [make(seed=None, **ranks) for _ in range(2)]
        torch.manual_seed(seed)
        return [plain(loader) for loader in loaders]

    first = run(1)
    assert first == run(1) and first[0] != first[1] and first[0] not in run(2)


class Endless:
    def __iter__(self):
        return (random.randrange(12) for _ in itertools.count())


SAMPLERS = {
    "weighted": lambda: data.WeightedRandomSampler([1] * 6 + [0] * 6, 20),
    "random": lambda: data.RandomSampler(range(12)),
    "own generator": lambda: data.RandomSampler(range(12), generator=torch.Generator().manual_seed(3)),
    "distributed": lambda: data.DistributedSampler(range(12), 2, 1),
}


@pytest.mark.parametrize("kind", SAMPLERS)
def test_a_sampler_is_drawn_anew_and_resumes(make, kind):
    unbroken, batches, states = make(4, sampler=SAMPLERS[kind]()), [], []
    before = torch.get_rng_state()
    for _ in range(3):
        for batch in unbroken:
            batches += plain([batch])
            states.append(json.loads(json.dumps(unbroken.state_dict())))
    assert torch.equal(torch.get_rng_state(), before)
    epoch = len(unbroken)
    assert len(batches) == 3 * epoch and [b[2] for b in batches[:epoch]] != [b[2] for b in batches[epoch:][:epoch]]
    for given in (epoch, epoch + 1):
        restored = make(4, seed=None, sampler=SAMPLERS[kind]())
        restored.load_state_dict(states[given - 1])
        assert [batch for _ in range(restored.epoch, 3) for batch in plain(restored)] == batches[given:]


@pytest.mark.parametrize("own_generator", [False, True])
def test_ranks_share_one_draw_of_a_sampler(make, own_generator):
    seen = []
    for rank in range(3):
        torch.manual_seed(rank)
        sampler = data.RandomSampler(
            range(12), generator=torch.Generator().manual_seed(rank) if own_generator else None
        )
        seen += indices(make(seed=None, sampler=sampler, rank=rank, world_size=3))
    assert sorted(seen) == list(range(12))


def test_a_sampler_that_shares_is_not_shared_again(make):
    sampler = data.DistributedSampler(range(12), 2, 1)
    loader = make(2, sampler=sampler, rank=1, world_size=2)
    sampler.set_epoch(7)
    wanted = list(sampler)
    assert loader.sampler is sampler and (len(loader), loader.epoch) == (3, 7)
    assert indices(loader) == wanted


def test_a_sampler_that_leaves_nothing_to_chance_keeps_its_order_among_ranks(make):
    for sampler in (data.DistributedSampler(range(12), 2, 1, shuffle=False), data.SequentialSampler(range(12))):
        for _ in range(2):  # As when validation's Loader follows training's.
            loader = make(2, seed=None, sampler=sampler, rank=1, world_size=2)
            next(iter(loader))
            assert indices(loader) == [1, 3, 5, 7, 9, 11]
    cut_short = make(5, sampler=data.RandomSampler(range(12)), rank=1, world_size=2)
    assert indices([next(iter(cut_short))]) != indices([next(iter(cut_short))])


def test_a_sampler_may_have_no_end(make):
    unbroken, restored = make(1, sampler=Endless()), make(1, sampler=Endless())
    loop = iter(unbroken)
    look(loop, 300)
    restored.load_state_dict(unbroken.state_dict())
    assert look(restored, 300) == look(loop, 300)
    assert indices(make(sampler=[2, 0], indices=[5, 6, 7])) == [7, 5]


def test_every_assignment_takes_effect_at_the_next_loop(make, packed):
    loader = make()
    plain(loader)
    changes = {"size": 9, "batch_size": 2, "indices": [3, 1, 2], "flip": 1, "dtype": torch.float16, "seed": 4}
    for name, value in changes.items():
        setattr(loader, name, value)
    fresh = rqmf.Loader(packed, return_indices=True, **changes)
    fresh.set_epoch(1)
    assert len(loader) == 2 and plain(loader) == plain(fresh)
    loader.size = 0
    with pytest.raises(ValueError, match="size must be"):
        plain(loader)
    with pytest.raises(AttributeError, match="num_workers"):
        loader.num_workers = 2
