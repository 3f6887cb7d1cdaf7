"""Edits to a Dataset's lists, as programs written for ImageFolder make them."""

import copy
import pickle

import pytest
from PIL import Image
from torch.utils.data import ConcatDataset, Subset
from torchvision.datasets import ImageFolder

import rqmf
from support import compress

KEEP = [3, 1, 0]


def draw(root, classes, first=0):
    """Give each class one image, whose width is its number plus one."""
    for number, name in enumerate(classes, first):
        (root / name).mkdir(parents=True)
        Image.new("RGB", (number + 1, 1)).save(root / name / "0.png")
    return root


@pytest.fixture(scope="module")
def four(tmp_path_factory):
    root = tmp_path_factory.mktemp("four")
    return compress(draw(root / "in", "abcd"), root / "out")


@pytest.fixture
def data(four):
    return rqmf.Dataset(four)


def pairs(dataset):
    return [(dataset[i][0].width - 1, dataset[i][1]) for i in range(len(dataset))]


@pytest.mark.parametrize("names", ["samples", "imgs", "samples targets", "targets samples"])
@pytest.mark.parametrize("keep", [KEEP, [3, 0, 2, 1], [0, 0, 1, 1, 2]])
def test_filtering_the_lists_in_any_order(data, names, keep):
    for name in names.split():
        setattr(data, name, [getattr(data, name)[i] for i in keep])
    assert pairs(data) == pairs(pickle.loads(pickle.dumps(data))) == [(i, i) for i in keep]


def test_relabelling(data):
    data.targets[1] = 7
    assert pairs(data) == [(0, 0), (1, 7), (2, 2), (3, 3)]
    data.samples[2] = (data.samples[2][0], 8)
    assert pairs(data) == [(0, 0), (1, 7), (2, 8), (3, 3)]
    data.samples = [(name, label + 10) for name, label in data.samples[:2]]
    assert pairs(data) == [(0, 10), (1, 11)]
    data.targets = [5, 6]
    assert pairs(data) == [(0, 5), (1, 6)]


def test_edits_in_place(data):
    assert data.targets == [0, 1, 2, 3]
    data.samples.reverse()
    del data.imgs[1]
    assert pairs(data) == [(i, i) for i in KEEP]
    assert next(iter(rqmf.Loader(data, size=1, train=False)))[1].tolist() == KEEP


@pytest.mark.parametrize("read_first", [False, True])
def test_moving_samples_in_place_never_undoes_a_relabelling(data, read_first):
    data.targets = [label for _, label in data.samples] if read_first else [0, 1, 2, 3]
    data.samples.reverse()
    assert pairs(data) == [(3, 3), (2, 2), (1, 1), (0, 0)]
    data.targets.reverse()
    assert pairs(data) == [(3, 3), (2, 2), (1, 1), (0, 0)]
    data.targets[:] = [7] * 4
    with pytest.raises(ValueError, match=r"gave 'd/0\.png' a new label"):
        data[0]
    data.targets = data.targets
    assert pairs(data) == [(3, 7), (2, 7), (1, 7), (0, 7)]


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy])
def test_a_copy_has_samples_of_its_own(data, duplicate):
    other = duplicate(data)
    data.samples, other.samples = data.samples[:3], data.samples[3:]
    assert (len(data), pairs(other)) == (3, [(3, 3)])


def test_what_cannot_be_paired_is_refused(data):
    with pytest.raises(ValueError, match=r"no image named 'e/0\.png'"):
        data.samples = [("e/0.png", 0)]
    data.targets = data.targets[1:]
    with pytest.raises(ValueError, match="3 labels for 4 images"):
        data[0]


def test_images_of_one_name_stay_apart(tmp_path):
    first, second = draw(tmp_path / "first", "a"), draw(tmp_path / "second", "a", 1)
    data = rqmf.Dataset(compress(first, tmp_path / "out", str(second)))
    data.samples = [(name, 5) for name, _ in reversed(data.samples)]
    assert pairs(data) == [(1, 5), (0, 5)]


def test_joins_number_their_classes_by_name(data, four, tmp_path):
    other = rqmf.Dataset(compress(draw(tmp_path / "in", "ce", 4), tmp_path / "out"))
    for join in (data + other, data + Subset(data, []) + Subset(other, [0, 1]), data + ImageFolder(tmp_path / "in")):
        assert pairs(pickle.loads(pickle.dumps(join))) == [(0, 0), (1, 1), (2, 2), (3, 3), (4, 2), (5, 4)]
        assert (join.classes, join.class_to_idx["e"], join[-1][1]) == (list("abcde"), 4, 4)
    assert pairs(other) == [(4, 0), (5, 1)]
    other.target_transform = lambda label: 10 * label
    _, labels = next(iter(rqmf.Loader(Subset(ConcatDataset([data, other]), [5, 4, 1]), size=1, train=False)))
    assert labels.tolist() == [40, 20, 1]
    own = ImageFolder(four.parent / "in")
    own.classes = 4
    assert len(data + own) == 8
