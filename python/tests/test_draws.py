"""Each image draws from the distributions of the original transform."""

import random

import numpy as np
import pytest
import timm.data
import torch
from timm.data import auto_augment, random_erasing
from timm.data.transforms import RandomResizedCropAndInterpolation
from torchvision import transforms
from torchvision.transforms import InterpolationMode, v2

import rqmf
from support import compress, photo

DRAWS = 1200
# Two sets of so many draws from one distribution are further apart than this once in 10,000 times.
MOST_APART = 0.09
SETTINGS = {"translate_const": 9, "img_mean": (124, 116, 104)}


@pytest.fixture(scope="module")
def one(tmp_path_factory):
    root = tmp_path_factory.mktemp("one")
    (root / "in").mkdir()
    photo(5, 36, 24).save(root / "in/0.png")
    return compress(root / "in", root / "out")


def features(images):
    """Numbers that tell where pixels went and what became of them, in levels."""
    x = torch.stack([v2.functional.to_image(image).as_subclass(torch.Tensor) for image in images]).float()
    x *= 255 if images[0].__class__ is torch.Tensor and images[0].is_floating_point() else 1
    overall = [x.mean((2, 3)), x.std((2, 3)), x.std(1).mean((1, 2))[:, None]]
    detail = [4 * x.diff(dim=axis).abs().mean((1, 2, 3))[:, None] for axis in (2, 3)]
    return torch.cat([*overall, *detail, x[:, 1, 1::7, 2::9].flatten(1)], 1).T.sort().values.contiguous()


def distance(ours, theirs):
    """Kolmogorov and Smirnov's, for the worst feature, forgiving the level by which pixels may differ."""
    ranks = torch.arange(1, DRAWS + 1)
    return max(
        (ranks - torch.searchsorted(b, a + 1, right=True)).max() / DRAWS for a, b in [(ours, theirs), (theirs, ours)]
    )


def apart(one, native, python):
    torch.manual_seed(0), random.seed(0), np.random.seed(0)
    dataset, image = rqmf.Dataset(one, native), rqmf.Dataset(one)[0][0]
    assert not dataset.plan.python, dataset.plan
    ours = [got for got, _ in dataset.__getitems__([0] * DRAWS)]
    return distance(features(ours), features([python(image) for _ in range(DRAWS)]))


def erasing(step):
    return transforms.Compose([transforms.ToTensor(), transforms.Normalize(0.4, 0.7), step])


RANDOM = {
    "resized crop": v2.RandomResizedCrop(24, (0.05, 0.9), (0.5, 1.5)),
    "timm's resized crop": RandomResizedCropAndInterpolation(24, interpolation="random"),
    "crop": transforms.RandomCrop(24, 3, padding_mode="reflect"),
    "crop that pads": v2.RandomCrop((30, 20), pad_if_needed=True, fill=255),
    "flips": transforms.Compose([transforms.RandomHorizontalFlip(0.3), transforms.RandomVerticalFlip(0.8)]),
    "jitter": transforms.ColorJitter(0.6, 0.8, 0.9, 0.2),
    "blur": transforms.GaussianBlur(7, (0.1, 3)),
    "rotation": transforms.RandomRotation((-10, 50)),
    "affine": transforms.RandomAffine(15, (0.1, 0.3), (0.6, 1.2), (-20, 5, 0, 10), InterpolationMode.BILINEAR),
    "apply": v2.RandomApply([v2.RandomInvert(0.7), v2.RandomGrayscale(0.4)], 0.6),
    "choice": transforms.RandomChoice([v2.RandomInvert(1), v2.RandomSolarize(90, 1), v2.RandomEqualize(1)], [1, 2, 5]),
    "order": transforms.RandomOrder([transforms.RandomInvert(1), transforms.ColorJitter((0.3, 0.3))]),
    "erasing": erasing(transforms.RandomErasing(0.8, ratio=(0.2, 1), value="random")),
    "timm's erasing": erasing(random_erasing.RandomErasing(0.7, mode="rand", max_count=3, device="cpu")),
    "RandAugment": transforms.RandAugment(3, 15),
    "TrivialAugmentWide": transforms.TrivialAugmentWide(),
    "AutoAugment": transforms.AutoAugment(),
    "AutoAugment v2": v2.AutoAugment(v2.AutoAugmentPolicy.SVHN),
    "timm's RandAugment": auto_augment.rand_augment_transform("rand-m7-mstd2-inc1-p0.8", dict(SETTINGS)),
    "timm's weighted RandAugment": auto_augment.rand_augment_transform("rand-mstd101-n3-p1-t3aw", dict(SETTINGS)),
    "timm's AutoAugment": auto_augment.auto_augment_transform("v0-mstd0.5", dict(SETTINGS)),
    "timm's three": auto_augment.auto_augment_transform("3a", dict(SETTINGS)),
    "timm's recipe": timm.data.create_transform(
        24, is_training=True, auto_augment="rand-m9-mstd0.5-inc1", re_prob=0.25
    ),
}


@pytest.mark.parametrize("name", RANDOM)
def test_the_distribution_is_the_librarys(one, name):
    assert apart(one, RANDOM[name], RANDOM[name]) < MOST_APART


def test_a_slightly_other_distribution_is_noticed(one):
    assert apart(one, v2.RandomRotation((-10, 50)), v2.RandomRotation((-18, 42))) > MOST_APART
    assert apart(one, transforms.RandAugment(2, 15), transforms.RandAugment(3, 15)) > MOST_APART
