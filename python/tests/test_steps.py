"""With its draws fixed, each known step gives what its library gives, on real photos."""

import os
import random
import shutil
from pathlib import Path

import numpy as np
import pytest
import timm.data
import torch
from timm.data import auto_augment
from torchvision import models, transforms
from torchvision.transforms import InterpolationMode, v2

import rqmf
from support import compress, skip_outside_ci

NEAREST, BILINEAR, BICUBIC = InterpolationMode.NEAREST, InterpolationMode.BILINEAR, InterpolationMode.BICUBIC
MEAN, STD = (0.485, 0.456, 0.406), (0.229, 0.224, 0.225)


@pytest.fixture(scope="module")
def photos(tmp_path_factory):
    if not os.environ.get("RQMF_TEST_DATA"):
        skip_outside_ci("RQMF_TEST_DATA does not name a folder of real images")
    root = tmp_path_factory.mktemp("photos")
    (root / "in").mkdir()
    for path in sorted((Path(os.environ["RQMF_TEST_DATA"]) / "imagenet").iterdir())[7::100]:
        shutil.copy(path, root / "in")
    return compress(root / "in", root / "out", "--profile=train", "--short-side=101")


def values(image):
    return image.double().numpy() if isinstance(image, torch.Tensor) else np.asarray(image, float)


def kind(image):
    return (type(image), image.dtype, image.shape) if isinstance(image, torch.Tensor) else (image.mode, image.size)


def check(photos, transform, within, as_tensor=False, ties=0.0):
    """Ties is the share of values at which the library's floats may pick the other of two nearest pixels."""
    dataset = rqmf.Dataset(photos, transform, as_tensor=as_tensor)
    assert not dataset.plan.python, dataset.plan
    for (got, _), (image, _) in zip(dataset, rqmf.Dataset(photos, as_tensor=as_tensor), strict=True):
        want = transform(image)
        assert kind(got) == kind(want)
        off = np.abs(values(got) - values(want))
        assert (off > within).mean() <= ties, f"{transform} is off by up to {off.max()}"


def twice(value):
    return value, value


# Each step, and by how many levels it may differ on Pillow's images and on tensors. None leaves it to Python.
STEPS = {
    "resize": (lambda t: t.Resize(64), 1, 1),
    "enlarge": (lambda t: t.Resize((150, 131)), 1, 1),
    "shrink far": (lambda t: t.Resize((9, 14)), 1, 1),
    "resize to a longest side": (lambda t: t.Resize(80, max_size=100), 1, 1),
    "nearest": (lambda t: t.Resize((77, 160), NEAREST), 0, None),
    "lanczos": (lambda t: t.Resize(70, InterpolationMode.LANCZOS), 1, None),
    "resized crop": (lambda t: t.RandomResizedCrop((40, 70), twice(2), twice(1.1)), 1, 1),
    "centre crop": (lambda t: t.CenterCrop((64, 51)), 0, 0),
    "centre crop that pads": (lambda t: t.CenterCrop(122), 0, 0),
    "pad": (lambda t: t.Pad((3, 5), 200), 0, 0),
    "pad that crops": (lambda t: t.Pad((-3, 5, 7, -1)), 0, 0),
    **{mode: (lambda t, m=mode: t.Pad((1, 20, 9, 0), 0, m), 0, 0) for mode in ("edge", "reflect", "symmetric")},
    "mirror": (lambda t: t.RandomHorizontalFlip(1), 0, 0),
    "flip": (lambda t: t.RandomVerticalFlip(1), 0, 0),
    "padded crop": (lambda t: t.Compose([t.CenterCrop(50), t.RandomCrop((56, 54), (1, 2, 3, 4), fill=9)]), 0, 0),
    "darken": (lambda t: t.ColorJitter(brightness=twice(0.63)), 0, 1),
    "brighten": (lambda t: t.ColorJitter(brightness=twice(1.4)), 0, 1),
    "less contrast": (lambda t: t.ColorJitter(contrast=twice(0.3)), 0, 1),
    "more contrast": (lambda t: t.ColorJitter(contrast=twice(1.7)), 0, 1),
    "paler": (lambda t: t.ColorJitter(saturation=twice(0.4)), 0, 1),
    "richer": (lambda t: t.ColorJitter(saturation=twice(1.9)), 0, 1),
    "hue": (lambda t: t.ColorJitter(hue=twice(0.07)), 1, 1),
    "hue back": (lambda t: t.ColorJitter(hue=twice(-0.41)), 1, 1),
    "grey": (lambda t: t.RandomGrayscale(1), 0, 1),
    "one channel": (lambda t: t.Grayscale(), 0, 1),
    "blur": (lambda t: t.GaussianBlur(23, twice(1.7)), 1, 1),
    "short blur": (lambda t: t.GaussianBlur((3, 9), twice(2)), 1, 1),
    "faint blur": (lambda t: t.GaussianBlur(9, twice(0.1)), 0, 0),
    "solarise": (lambda t: t.RandomSolarize(128, 1), 0, 0),
    "posterise": (lambda t: t.RandomPosterize(3, 1), 0, 0),
    "equalise": (lambda t: t.RandomEqualize(1), 0, 0),
    "autocontrast": (lambda t: t.Compose([t.CenterCrop(30), t.RandomAutocontrast(1)]), 0, 1),
    "sharpen": (lambda t: t.RandomAdjustSharpness(1.9, 1), 0, 1),
    "soften": (lambda t: t.RandomAdjustSharpness(0.2, 1), 0, 1),
    "invert": (lambda t: t.RandomInvert(1), 0, 0),
    "joined tables": (
        lambda t: t.Compose([t.RandomPosterize(5, 1), t.RandomSolarize(99, 1), t.RandomEqualize(1)]),
        0,
        0,
    ),
    "rotate": (lambda t: t.RandomRotation(twice(-21), BILINEAR, fill=70), 1, 2),
    "rotate bicubic": (lambda t: t.RandomRotation(twice(133), BICUBIC, center=(30, 41), fill=(1, 2, 3)), 1, None),
    "rotate nearest": (lambda t: t.RandomRotation(twice(33)), 0, 0),
    "rotate and expand": (lambda t: t.RandomRotation(twice(40), BILINEAR, expand=True), 1, None),
    "quarter turn": (lambda t: t.RandomRotation(twice(270), expand=True), 0, None),
    "affine": (lambda t: t.RandomAffine(twice(12), None, twice(0.8), (9, 9, -14, -14), BILINEAR), 1, 2),
    "zoom nearest": (lambda t: t.RandomAffine(0, scale=twice(1.373), center=(10, 20)), 0, 0),
}


@pytest.mark.parametrize("api", [transforms, v2], ids=["v1", "v2"])
@pytest.mark.parametrize("name", STEPS)
def test_torchvisions_steps(photos, api, name):
    make, on_images, on_tensors = STEPS[name]
    check(photos, make(api), on_images)
    if on_tensors is None:
        assert rqmf.Dataset(photos, make(api), as_tensor=True).plan.python
    else:
        check(photos, make(api), on_tensors, as_tensor=True, ties=0.001 if "nearest" in name else 0)


@pytest.mark.parametrize("size", [(224, 224), (61, 47), (20, 30), (40, 160)])
def test_bicubic(photos, size):
    check(photos, transforms.Resize(size, BICUBIC), 0)
    check(photos, v2.Resize(size, BICUBIC), 0, as_tensor=True)
    check(photos, v2.Compose([v2.Resize(size, BICUBIC), v2.CenterCrop(9)]), 0, as_tensor=True)


FLOATS = {
    "v1": [transforms.ToTensor(), transforms.Normalize(MEAN, STD), transforms.RandomHorizontalFlip(1)],
    "v2": [v2.ToImage(), v2.ToDtype(torch.float32, scale=True), v2.Normalize(MEAN, STD)],
    "pure": [v2.ToImage(), v2.ConvertImageDtype(), v2.ToPureTensor()],
    "detector": [models.detection.SSD300_VGG16_Weights.DEFAULT.transforms()],
    "twice": [transforms.ToTensor(), transforms.Normalize(0.5, 0.5), transforms.Normalize(MEAN, STD)],
    "grey": [transforms.Grayscale(), transforms.ToTensor(), transforms.Normalize((0.3,), (0.2,))],
    "and back": [v2.PILToTensor(), v2.RandomInvert(1), v2.ToPILImage(), torch.nn.Sequential(v2.Identity())],
}


@pytest.mark.parametrize("name", FLOATS)
def test_conversions(photos, name):
    check(photos, v2.Compose(FLOATS[name]), 1e-5)


def test_to_tensor_gives_the_default_dtype(photos):
    torch.set_default_dtype(torch.float64)
    try:
        assert rqmf.Dataset(photos, transforms.ToTensor())[0][0].dtype == torch.float64
    finally:
        torch.set_default_dtype(torch.float32)


def test_whole_recipes_of_evaluation(photos):
    level = 1.001 / 255 / min(STD)
    check(photos, models.ResNet18_Weights.DEFAULT.transforms(), level)
    check(photos, timm.data.create_transform(64, interpolation="bicubic", crop_pct=0.95), level)
    check(
        photos,
        transforms.Compose([transforms.ToTensor(), transforms.Resize(50), transforms.Normalize(MEAN, STD)]),
        level,
    )
    check(photos, v2.Compose([v2.ToImage(), v2.ToDtype(torch.float16, scale=True), v2.Normalize(MEAN, STD)]), level / 2)


@pytest.mark.parametrize("api", [transforms, v2], ids=["v1", "v2"])
@pytest.mark.parametrize("place", range(3))
def test_erasing_paints_the_value_that_later_steps_make(photos, api, place):
    steps = [api.PILToTensor(), api.ConvertImageDtype(torch.float32), api.Normalize(MEAN, STD)]
    steps.insert(place + 1, api.RandomErasing(1, twice(0.2), twice(2), value=(1, 0, 3)))
    got, want = (rqmf.Dataset(photos, api.Compose(steps), native=native)[0][0] for native in (True, False))
    plain = rqmf.Dataset(photos, api.Compose(steps[: place + 1] + steps[place + 2 :]))[0][0]
    ours, theirs = (((image - plain).abs() > 1e-4).any(0) for image in (got, want))
    assert (ours.any(0).sum(), ours.any(1).sum()) == (theirs.any(0).sum(), theirs.any(1).sum())
    assert torch.allclose(got[:, ours], want[:, theirs][:, :1], atol=1e-5)


def check_outcomes(photos, transform, within, tries, as_tensor=False, ties=0.0):
    """Each of a step's few outcomes must be one of the library's, and the reverse."""
    torch.manual_seed(0), random.seed(0)
    whole = v2.Compose([v2.CenterCrop((40, 52)), transform])
    dataset, image = rqmf.Dataset(photos, whole, as_tensor=as_tensor), rqmf.Dataset(photos, as_tensor=as_tensor)[1][0]
    assert not dataset.plan.python, dataset.plan
    ours, theirs = (
        np.stack([*{values(each).tobytes(): values(each).ravel() for each in images}.values()]).astype(np.int16)
        for images in ((got for got, _ in dataset.__getitems__([1] * tries)), (whole(image) for _ in range(tries)))
    )
    matches = np.stack([(np.abs(theirs - outcome) > within).mean(1) <= ties for outcome in ours])
    assert matches.any(0).all() and matches.any(1).all(), transform


@pytest.mark.parametrize("api", [transforms, v2], ids=["v1", "v2"])
@pytest.mark.parametrize("as_tensor", [False, True])
def test_torchvisions_policies(photos, api, as_tensor):
    check_outcomes(photos, api.RandAugment(1, 13, fill=50), as_tensor, 250, as_tensor, ties=0.01 * as_tensor)
    check_outcomes(photos, api.TrivialAugmentWide(3, BILINEAR), 1 + as_tensor, 700, as_tensor)


@pytest.mark.parametrize("name", sorted(auto_augment.NAME_TO_OP.keys() - {"GaussianBlurRand"}))
def test_timms_operations(photos, name):
    settings = {"translate_const": 21, "img_mean": (124, 116, 104), "magnitude_max": 15}
    within = 2 if name == "GaussianBlur" else 1 if name.startswith(("Shear", "Translate", "Rotate")) else 0
    for magnitude in (3.3, 12):
        check_outcomes(photos, auto_augment.AugmentOp(name, 1, magnitude, settings), within, 40)
