"""What a Loader's batches hold."""

import contextlib
import shutil
from pathlib import Path
from unittest import mock

import numpy as np
import PIL
import pytest
import torch
from PIL import Image
from torchvision.transforms import v2
from torchvision.transforms.v2 import functional

import rqmf
from support import compress, damage, photo

NORMAL = {"mean": (0.485, 0.456, 0.406), "std": (0.229, 0.224, 0.225)}


@pytest.fixture(scope="module")
def varied(tmp_path_factory):
    """Photos to enlarge and to shrink, a grey one, and one of saturated specks."""
    root = tmp_path_factory.mktemp("varied")
    specks = Image.fromarray(np.random.default_rng(0).integers(0, 2, (50, 67, 3), np.uint8) * 255)
    images = [photo(0, 341, 256), photo(1, 37, 90), photo(2, 601, 333).convert("L"), specks.resize((201, 150), 0)]
    for number, image in enumerate(images):
        image.save(root / f"{number}.png")
    return root


def epoch(loader):
    return [torch.cat(column) for column in zip(*loader, strict=True)]


@pytest.mark.parametrize(
    "flags", ["--profile=rate", "--profile=paper", "--profile=train", "--profile=train --chroma=444"]
)
def test_crops_are_torchvisions(varied, tmp_path, flags):
    dataset = rqmf.Dataset(compress(varied, tmp_path / "out", *flags.split()))
    size = [96, 120]
    loader = rqmf.Loader(dataset, 5, size, indices=[0, 1, 2, 3] * 6, return_indices=True, return_boxes=True)
    for image, _, index, box in zip(*epoch(loader), strict=True):
        *place, flipped = box.tolist()
        image, whole = image.flip(2) if flipped else image, dataset[index][0]
        want = functional.pil_to_tensor(functional.resized_crop(whole, *place, size))
        assert (image.int() - want).abs().max() <= (0 if PIL.__version__ < "13" else 1)  # It may scale down first.
        difference = (image.float() - functional.resized_crop(functional.pil_to_tensor(whole), *place, size)).abs()
        assert difference.max() <= 2 and difference.mean() < 0.3


@pytest.mark.parametrize(("options", "resize"), [({}, 256), ({"size": 57, "resize": 50}, 50)])
def test_evaluation_is_resize_and_center_crop(varied, tmp_path, options, resize):
    out = compress(varied, tmp_path / "out")
    steps = v2.Compose([v2.Resize(resize), v2.CenterCrop(options.get("size", 224)), v2.PILToTensor()])
    images, labels = epoch(rqmf.Loader(out, 3, train=False, **options))
    assert torch.equal(images, torch.stack([image for image, _ in rqmf.Dataset(out, steps)]))
    assert (images.dtype, labels.dtype, labels.tolist()) == (torch.uint8, torch.int64, [-1] * 4)


@pytest.mark.parametrize("channels_last", [False, True])
@pytest.mark.parametrize("dtype", [torch.uint8, torch.float16, torch.float32])
def test_formats(packed, dtype, channels_last):
    want, _ = next(iter(rqmf.Loader(packed, seed=0, size=45)))
    options = {} if dtype == torch.uint8 else NORMAL
    if options:
        want = functional.normalize(want / 255, **NORMAL).to(dtype)
    got, _ = next(iter(rqmf.Loader(packed, seed=0, size=45, dtype=dtype, channels_last=channels_last, **options)))
    assert got.dtype == dtype and torch.equal(got, want)
    assert got.is_contiguous(memory_format=torch.channels_last if channels_last else torch.contiguous_format)


@pytest.mark.parametrize("size", [(341, 256), (30, 300)])  # In the second, most draws find no box.
def test_boxes_have_random_resized_crops_distribution(tmp_path, size):
    draws = 3000
    photo(0, *size).save(tmp_path / "a.rqmf", quality=1)
    ours = epoch(rqmf.Loader(tmp_path / "a.rqmf", 500, 1, seed=0, indices=[0] * draws, return_boxes=True))[2].numpy()
    torch.manual_seed(0)
    crop, image = v2.RandomResizedCrop(1), [torch.empty(3, size[1], size[0])]
    theirs = np.array([[*crop.make_params(image).values()] for _ in range(draws)])

    def measures(boxes):
        return [*boxes.T[:4], boxes[:, 2] * boxes[:, 3], boxes[:, 3] / boxes[:, 2]]

    for a, b in zip(measures(ours), measures(theirs), strict=True):
        below = [np.searchsorted(np.sort(values), np.concatenate([a, b]), "right") for values in (a, b)]
        assert np.abs(below[0] - below[1]).max() / draws < 0.05  # Kolmogorov and Smirnov's bound for p = 0.001
    assert abs(ours[:, 4].mean() - 0.5) < 0.03


@pytest.mark.parametrize("memfd", [True, False])
def test_what_is_held_is_never_overwritten(packed, monkeypatch, memfd):
    if not memfd:
        monkeypatch.setattr("ctypes.CDLL", lambda _: None)
    loader, held = rqmf.Loader(packed, 1, 16), []
    for _ in range(3):
        for images, _ in loader:
            part = images[0, 1] if len(held) % 2 else images.numpy()[0, 2:]
            held.append((part, np.asarray(part).copy()))
    loader.close()
    for part, then in held:
        np.testing.assert_array_equal(part, then)


def test_a_batch_that_is_let_go_makes_room_for_another(packed):
    assert len({images.data_ptr() for images, _ in rqmf.Loader(packed, 4, 16, workers=1, indices=[0] * 100)}) <= 5


def test_pinning_copies_each_tensor(packed, monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    with pytest.warns(UserWarning, match="no CUDA device"):
        unpinned = epoch(rqmf.Loader(packed, seed=0, size=8, pin_memory=True))
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.Tensor, "pin_memory", lambda tensor: ("pinned", tensor.tolist()))
    (pinned,) = rqmf.Loader(packed, seed=0, size=8, pin_memory=True)
    assert list(pinned) == [("pinned", tensor.tolist()) for tensor in unpinned]


def test_a_device_gets_bytes_and_makes_the_floats(packed, monkeypatch):
    options = {"size": 8, "batch_size": 5, "seed": 0, "channels_last": True, "dtype": torch.float16, **NORMAL}
    on_meta = next(iter(rqmf.Loader(packed, device="meta", **options)))
    assert [(tensor.device.type, tensor.dtype) for tensor in on_meta] == [
        ("meta", torch.float16),
        ("meta", torch.int64),
    ]

    # The CPU stands in for a CUDA device, whose calls are recorded.
    calls, stream = [], mock.Mock(device=torch.device("cpu"))
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "Stream", lambda _: stream)
    monkeypatch.setattr(torch.cuda, "stream", contextlib.nullcontext)
    monkeypatch.setattr(torch.cuda, "current_stream", lambda _: stream)
    monkeypatch.setattr(torch.Tensor, "pin_memory", lambda tensor: calls.append(tensor.dtype) or tensor.clone())
    monkeypatch.setattr(torch.Tensor, "record_stream", lambda *_: None)
    loader = rqmf.Loader(packed, device="cuda", **options)
    loop = iter(loader)
    first = next(loop)
    assert calls == [torch.uint8, torch.int64] * 2 and stream.wait_event.call_count == 1
    assert loader.state_dict()["done"] == 5 and first[0].is_contiguous(memory_format=torch.channels_last)
    assert all(map(torch.equal, epoch([first, *loop]), epoch(rqmf.Loader(packed, **options))))


@pytest.mark.parametrize("batch_size", [1, 5])
def test_a_damaged_image_is_named_or_skipped(packed, tmp_path, batch_size):
    copy = Path(shutil.copytree(packed, tmp_path / "copy"))
    damage(copy, "ant/b c.rqmf")
    with pytest.raises(rqmf.Error, match=r"ant/b c\.png.*damaged"):
        epoch(rqmf.Loader(copy, batch_size, 8))
    options = {"return_indices": True, "return_boxes": True, "on_damage": "skip", "seed": 0}
    loader = rqmf.Loader(copy, batch_size, 8, **options)
    with pytest.warns(UserWarning, match=r"skipped ant/b c\.png"):
        got = epoch(loader)
    (index,) = loader.skipped
    assert loader.dataset.samples[index][0] == "ant/b c.png"
    whole = epoch(rqmf.Loader(packed, batch_size, 8, **options))
    assert all(torch.equal(a, b[whole[2] != index]) for a, b in zip(got, whole, strict=True))


def test_a_resize_beyond_any_image_is_named(packed):
    with pytest.raises(rqmf.Error, match="a side over 524288"):
        epoch(rqmf.Loader(packed, size=8, train=False, resize=2**62))


def test_subsets_and_joins(packed):
    plain, shifted = rqmf.Dataset(packed), rqmf.Dataset(packed, target_transform=lambda label: label + 10)
    source = torch.utils.data.Subset(plain, [11, -12, 5]) + shifted
    images, labels, indices = epoch(rqmf.Loader(source, 3, 8, False, indices=[1, 0, -1, 3], return_indices=True))
    assert (indices.tolist(), labels.tolist()) == ([1, 0, 14, 3], [source[i][1] for i in (1, 0, 14, 3)])
    assert torch.equal(images, epoch(rqmf.Loader(plain, 3, 8, False))[0][[0, 11, 11, 0]])
    assert list(rqmf.Loader(plain, indices=[])) == []


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"batch_size": 0}, "batch_size must be at least 1"),
        ({"size": (1, 2, 3)}, "a height and a width"),
        ({"scale": (1, 0.5)}, "the lesser first"),
        ({"flip": 2}, "chance"),
        ({"resize": 256}, "train=False"),
        ({"dtype": torch.int32}, "dtype must be"),
        ({"dtype": torch.uint8, **NORMAL}, "need a dtype"),
        ({"std": (1, 0, 1)}, "positive"),
        ({"rank": 2, "world_size": 2}, "no rank 2 of 2"),
        ({"batch_size": 2.5}, "batch_size must be a whole number"),
        ({"size": "large"}, "size must be"),
        ({"scale": 0.5}, "scale must be"),
        ({"ratio": (0, 1)}, "ratio must be"),
        ({"mean": 0.5}, "mean must be three"),
        ({"flip": None}, "flip is"),
        ({"seed": -1}, "seed must be"),
        ({"workers": 0}, "workers must be"),
        ({"device": "abacus"}, "device must be"),
        ({"sampler": iter([0])}, "sampler must"),
        ({"sampler": [0], "shuffle": True}, "not both"),
        ({"indices": [12]}, "none at index 12"),
        ({"indices": [True, False]}, "whole numbers"),
        ({"on_damage": "ignore"}, "on_damage"),
    ],
)
def test_wrong_options_are_refused_at_once(packed, options, cause):
    with pytest.raises((ValueError, IndexError, TypeError), match=cause):
        rqmf.Loader(packed, **options)
