"""What the manual shows, which programs may rely on. A name goes only with its upgrade step in the changelog."""

import inspect

import pytest

import rqmf
from rqmf import cluster
from rqmf.accuracy import __main__ as accuracy


@pytest.mark.parametrize(
    ("name", "positional", "keywords"),
    [
        ("Dataset", "path transform target_transform", "root as_tensor target upright native"),
        (
            "Loader",
            "dataset batch_size size train workers",
            "shuffle seed drop_last indices rank world_size scale ratio flip "
            "resize dtype mean std channels_last pin_memory return_indices return_boxes on_damage prefetch "
            "transform target sampler device upright",
        ),
        ("decode", "data", "upright"),
        ("encode", "array", "quality bpp psnr profile chroma iterations short_side"),
    ],
)
def test_parameters_are_kept(name, positional, keywords):
    parameters = list(inspect.signature(getattr(rqmf, name)).parameters)
    assert parameters[: len(positional.split())] == positional.split()
    assert set(keywords.split()) <= set(parameters)


def test_the_loaders_defaults_are_kept():
    parameters = inspect.signature(rqmf.Loader).parameters
    promised = {"batch_size": 64, "size": 224, "train": True, "seed": None, "drop_last": False, "on_damage": "raise"}
    promised |= {"scale": (0.08, 1), "ratio": (3 / 4, 4 / 3), "flip": 0.5}
    assert {name: parameters[name].default for name in promised} == promised


def lacking(thing, names):
    return [name for name in names.split() if not hasattr(thing, name)]


def test_members_are_kept(packed):
    assert not lacking(rqmf, "Dataset Error Loader decode encode webdataset_decoder")
    assert not lacking(
        rqmf.Dataset(packed),
        "class_to_idx classes file files imgs members original_size root samples target_transform targets transform",
    )
    with rqmf.Loader(packed) as loader:
        assert not lacking(loader, "close epoch load_state_dict set_epoch skipped state_dict")
        loader.load_state_dict(saved := {"seed": 1, "epoch": 2, "done": 3, "images": 12})
        assert saved.items() <= loader.state_dict().items()
    assert issubclass(rqmf.Error, OSError)


@pytest.mark.parametrize(
    ("module", "flags"),
    [
        (cluster, "-o --address --cpus --gpus --parts --retries"),
        (accuracy, "-o --labels --model --precision --codec --bpp --quality"),
        (accuracy, "--calibration --threads --short-side"),
    ],
)
def test_flags_are_kept(module, flags):
    assert set(flags.split()) <= set(module._parser().format_help().replace(",", " ").split())
