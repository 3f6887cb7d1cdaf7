"""Where a transform's steps run, and how Loaders and Datasets take one."""

import copy
import functools
import os
import pickle
import random
import re
import shutil

import numpy as np
import pytest
import timm.data
import torch
from PIL import Image, ImageOps
from torch.utils.data import DataLoader, Subset
from torchvision import transforms, tv_tensors
from torchvision.transforms import v2

import rqmf
from support import REPOSITORY, damage

NORMAL = {"mean": (0.485, 0.456, 0.406), "std": (0.229, 0.224, 0.225)}


def square(side=16, *steps):
    return v2.Compose([v2.Resize((side, side)), *steps, v2.PILToTensor()])


def turned(image):
    return image.rotate(90)


def loader(dataset, batch_size=5, **options):
    return rqmf.Loader(dataset, batch_size, **{"shuffle": False, "seed": 0, "workers": 1, **options})


def images_of(batches):
    return torch.cat([batch[0] for batch in batches])


def in_python(packed, transform):
    return torch.stack([transform(image) for image, _ in rqmf.Dataset(packed)])


def test_the_manuals_code_runs(packed, capsys):
    code = "".join(re.findall(r"```python\n(.*?)```", (REPOSITORY / "docs/transforms.md").read_text(), re.S))
    exec(code.replace("train-rqmf", str(packed)), ran := {})
    assert "RandAugment" in capsys.readouterr().out and not ran["loader"].plan.python
    assert [view.shape[-1] for view in ran["views"]] == [224] * 2 + [96] * 8


class Never(v2.RandomInvert):
    def forward(self, image):
        return image


def with_more(step, **attributes):
    vars(step).update(attributes)
    return step


def hooked(step):
    step.register_forward_hook(lambda _step, _image, result: turned(result))
    return step


@pytest.mark.parametrize(
    ("step", "reason"),
    [
        (turned, "turned: it is not a known step"),
        (Never(1), "Never: it is not a known step"),
        (with_more(v2.RandomInvert(1), softness=2), "its attribute softness is not known"),
        (with_more(v2.RandomInvert(1), forward=turned), "its attribute forward is not known"),
        (hooked(v2.RandomInvert(1)), "it has a hook"),
        (hooked(v2.Compose([v2.RandomInvert(1)])), "it has a hook"),
        (v2.RandomApply([v2.RandomInvert(1), v2.Lambda(turned)], 1), "of the Lambda in it"),
        (v2.Resize(16, v2.InterpolationMode.HAMMING), "its interpolation is"),
    ],
)
def test_the_rest_runs_in_python_from_the_first_unknown_step(packed, step, reason):
    transform = square(16, v2.Compose([v2.RandomVerticalFlip(1), step]), v2.RandomSolarize(99, 1))
    dataset, want = rqmf.Dataset(packed, transform), in_python(packed, transform)
    assert dataset.plan.native == ["Resize", "RandomVerticalFlip"] and len(dataset.plan.python) == 3
    assert reason in str(dataset.plan) and reason in str(loader(dataset).plan)
    assert torch.equal(images_of(DataLoader(dataset, 5)), want)
    assert torch.equal(images_of(loader(packed, transform=transform)), want)


def test_python_gets_what_the_original_would_have_given(packed):
    for steps in [
        [],
        [v2.Grayscale()],
        [v2.ToImage()],
        [v2.PILToTensor()],
        [v2.ToImage(), v2.ToDtype(torch.float16, True)],
    ]:
        transform = v2.Compose([v2.CenterCrop(9), *steps, lambda x: (type(x), str(getattr(x, "dtype", 0) or x.mode))])
        assert rqmf.Dataset(packed, transform)[0] == rqmf.Dataset(packed, transform, native=False)[0]
    assert rqmf.Dataset(packed, transform, native=False).plan.native == []


def test_a_step_on_floats_or_after_erasing_is_left_to_python(packed):
    for first, then in [(v2.Identity(), v2.RandomInvert()), (v2.RandomErasing(), v2.RandomHorizontalFlip())]:
        plan = rqmf.Dataset(packed, v2.Compose([transforms.ToTensor(), first, then])).plan
        assert plan.python == [type(then).__name__]


def test_the_librarys_own_error_is_raised(packed):
    with pytest.raises(TypeError, match="Tensor"):
        rqmf.Dataset(packed, transforms.Normalize(**NORMAL))[0]
    with pytest.raises(rqmf.Error, match=r"a\.jpg: it has 61 x 90 pixels, too few for a random crop of 70 x 70"):
        list(loader(packed, transform=v2.RandomCrop(70), on_damage="skip"))
    with pytest.raises(TypeError, match="transform must be callable"):
        loader(packed, transform=[])


@pytest.mark.parametrize("own_step", [[], [turned]])
def test_views(packed, own_step):
    crop = v2.Compose([v2.RandomResizedCrop(7), v2.ToImage(), v2.ToDtype(torch.float32, True)])
    dataset = rqmf.Dataset(packed, [square(15, *own_step), crop, crop])
    assert "view 2" in str(dataset.plan) and isinstance(dataset[0][0][1], tv_tensors.Image)
    for batches in (DataLoader(dataset, 12), loader(dataset, 12)):
        (whole, first, second), labels = next(iter(batches))
        assert torch.equal(whole, in_python(packed, dataset.transform[0])) and labels.tolist() == dataset.targets
        assert first.shape == second.shape == (12, 3, 7, 7) and not (first == second).flatten(1).all(1).any()


def test_the_earlier_arguments_are_shorthand(packed):
    steps = [transforms.RandomResizedCrop(20, (0.3, 1)), transforms.RandomHorizontalFlip()]
    want = images_of(loader(packed, size=20, scale=(0.3, 1), **NORMAL))
    whole = transforms.Compose([*steps, transforms.ToTensor(), transforms.Normalize(**NORMAL)])
    assert torch.equal(images_of(loader(packed, transform=whole)), want)
    for more in ([], [lambda image: image]):  # The format follows any transform.
        got = images_of(loader(packed, 12, transform=v2.Compose(steps + more), channels_last=True, **NORMAL))
        assert torch.equal(got, want) and got.is_contiguous(memory_format=torch.channels_last)
    with pytest.raises(ValueError, match="normalises already"):
        loader(packed, transform=whole, **NORMAL)
    with pytest.warns(UserWarning, match="takes the place of the Loader's size"):
        loader(packed, transform=whole, size=32)


def noisy(image):
    return image + torch.rand(1) + random.random() + np.random.rand()


@pytest.mark.parametrize("own_step", [[], [noisy]])
def test_a_loader_is_reproducible_and_resumes(packed, own_step):
    recipe = timm.data.create_transform(
        16, is_training=True, auto_augment="rand-m9-mstd0.5", re_prob=0.5, re_mode="pixel"
    )
    options = {"transform": transforms.Compose([recipe, *own_step]), "shuffle": True}
    unbroken, resumed = loader(packed, **options), loader(packed, workers=2, **options)
    before = torch.get_rng_state()
    first, second = images_of(unbroken), images_of(unbroken)
    assert not torch.equal(first, second) and torch.equal(torch.get_rng_state(), before)
    assert torch.equal(next(iter(resumed))[0], first[:5])
    unbroken.load_state_dict(resumed.state_dict())
    assert torch.equal(images_of(unbroken), first[5:])


def test_known_steps_draw_the_same_wherever_the_rest_runs(packed):
    known = [v2.RandomResizedCrop(16), v2.TrivialAugmentWide()]
    want = images_of(loader(packed, transform=v2.Compose(known)))
    assert torch.equal(
        images_of(loader(packed, 3, workers=2, transform=v2.Compose([*known, lambda image: image]))), want
    )


def test_a_dataset_draws_from_torchs_generator(packed):
    dataset = rqmf.Dataset(packed, square(16, v2.RandomRotation(180)))

    def epochs():
        torch.manual_seed(1)
        batches = DataLoader(dataset, 2, sampler=[0] * 4, num_workers=2)
        return torch.cat([images_of(batches), images_of(batches), dataset[0][0][None], dataset[0][0][None]])

    assert torch.equal(drawn := epochs(), epochs()) and len(drawn.unique(dim=0)) == 10


def test_samples_stay_as_they_were_given(packed):
    dataset = rqmf.Dataset(packed, square())
    held = [dataset.__getitems__([i, 11 - i]) for i in range(12)] + [dataset.__getitems__(range(12))]
    want = in_python(packed, dataset.transform)
    del dataset
    assert torch.equal(torch.stack([samples[0][0] for samples in held[:12]]), want)


def test_changes_take_effect(packed):
    def sides(dataset):
        found = dataset[0][0], dataset.__getitems__([0, 1])[0][0], next(iter(loader(dataset)))[0]
        return {image.shape[-1] for image in found}

    original = rqmf.Dataset(packed, square(8))
    assert sides(original) == {8}
    for dataset in (pickle.loads(pickle.dumps(original)), copy.deepcopy(original), original):
        dataset.transform.transforms[0].size[1] = 9
        assert sides(dataset) == {9}
        dataset.transform.transforms.insert(1, v2.CenterCrop(5))
        assert sides(dataset) == {5}
    original.transform = transforms.Compose([square(), transforms.ConvertImageDtype(torch.float32)])
    original.transform.transforms.append(normalise := transforms.Normalize(torch.zeros(3), torch.ones(3)))
    before = original[0][0]
    normalise.std *= 2
    assert torch.equal(original[0][0], before / 2)
    batches = loader(original)
    batches.transform = square(6)
    assert images_of(batches).shape[-1] == 6 and sides(original) == {16}


class Numbered(rqmf.Dataset):
    def __getitem__(self, index):
        image, label = super().__getitem__(index)
        return image, label + 100, f"#{index}", os.getpid()


def test_a_subclass_has_its_own_getitem(packed):
    for batches in (DataLoader(Numbered(packed, square()), 12), loader(Numbered(packed), 12, transform=square())):
        images, labels, names, _ = next(iter(batches))
        assert torch.equal(images, in_python(packed, square())) and labels.min() == 100 and names[3] == "#3"
    cropped = loader(Numbered(packed), size=16, workers=2)  # With no transform, the crop comes after it.
    assert "Numbered.__getitem__" in str(cropped.plan)
    assert torch.equal(images_of(cropped), images_of(loader(packed, size=16)))
    assert len({int(process[0]) for *_, process in cropped} - {os.getpid()}) == 2


class Rearranged(rqmf.Dataset):
    def __getitem__(self, index):
        return self.arrange(*super().__getitem__(index))


@pytest.mark.parametrize("as_tensor", [False, True])
def test_the_crop_and_the_format_find_a_subclasss_image(packed, as_tensor):
    dataset, options = Rearranged(packed, as_tensor=as_tensor), {"batch_size": 12, "size": 16, **NORMAL}
    want = images_of(loader(packed, **options))
    for place, dataset.arrange in {1: lambda x, y: (y, x), "x": lambda x, y: {"y": y, "x": x}}.items():
        assert torch.equal(next(iter(loader(dataset, **options)))[place], want)
    dataset.arrange = lambda x, _: (x, torch.zeros(3, 16, 16))
    with pytest.raises(ValueError, match="only a sample's first image, but its item 1"):
        list(loader(dataset, **options))


def test_the_format_leaves_what_is_no_image(packed):
    with_holes = v2.Compose([square(), lambda image: (image, np.ones((2, 2), np.uint8))])
    (images, holes), _ = next(iter(loader(packed, transform=with_holes, dtype=torch.float16)))
    assert (images.dtype, holes.dtype) == (torch.float16, torch.uint8)


def test_pythons_steps_run_in_spawned_workers(packed, monkeypatch):
    monkeypatch.setattr(torch.utils.data, "DataLoader", functools.partial(DataLoader, multiprocessing_context="spawn"))
    dataset = rqmf.Dataset(packed, v2.Compose([v2.Resize((16, 16)), ImageOps.invert, v2.PILToTensor()]))
    assert torch.equal(images_of(loader(Subset(dataset, [3]) + dataset))[1:], in_python(packed, dataset.transform))


def test_wrappers_keep_their_own_getitem(packed):
    class Twice(Subset):
        def __getitem__(self, index):
            return {"pair": [self.dataset[self.indices[index]][0] for _ in range(2)]}

        __getitems__ = None

    class Forwarding:
        def __getattr__(self, name):
            return getattr(dataset, name)

        def __getitem__(self, index):
            return index

    dataset = rqmf.Dataset(packed, square(16, v2.RandomRotation(180)))
    first, second = next(iter(loader(Twice(dataset, [3, 4]))))["pair"]
    assert first.shape == (2, 3, 16, 16) and not torch.equal(first, second)
    assert next(iter(DataLoader(Forwarding(), 2, sampler=[3, 4]))).tolist() == [3, 4]


def test_joined_datasets_keep_their_own_transforms(packed):
    plain, inverted = rqmf.Dataset(packed, square()), rqmf.Dataset(packed, square(16, v2.RandomInvert(1)))
    images = images_of(loader(plain + inverted))
    assert torch.equal(images[:12], 255 - images[12:])
    assert "worker" not in str(loader(plain + rqmf.Dataset(packed, square())).plan)


def test_images_of_several_sizes(packed):
    transform = v2.Compose([v2.Resize(20), v2.PILToTensor()])
    for (got, _), (image, _) in zip(loader(packed, 1, transform=transform), rqmf.Dataset(packed), strict=True):
        assert torch.equal(got[0], transform(image))
    with pytest.raises(ValueError, match="one size"):
        list(loader(packed, transform=transform))
    large = rqmf.Dataset(packed, v2.Resize((4200, 4200), Image.NEAREST))[0][0]  # It exceeds the shared memory.
    assert large.getpixel((4199, 4199)) == rqmf.Dataset(packed)[0][0].getpixel((60, 89))


@pytest.mark.parametrize("own_step", [[], [turned]])
def test_damage(packed, tmp_path, own_step):
    dataset = rqmf.Dataset(shutil.copytree(packed, tmp_path / "out"), square(16, *own_step))
    damage(tmp_path / "out", "ant/b c.rqmf")
    for batches in (DataLoader(dataset, 5), loader(dataset)):
        with pytest.raises(rqmf.Error, match="damaged"):
            list(batches)
    skipping = loader(dataset, on_damage="skip", return_indices=True)
    with pytest.warns(UserWarning, match="skipped"):
        images, _, indices = (torch.cat(column) for column in zip(*skipping, strict=True))
    assert len(skipping.skipped) == 1 and sorted([*indices.tolist(), *skipping.skipped]) == list(range(12))
    assert torch.equal(images, in_python(packed, dataset.transform)[indices])
