"""What programs may rely on. These lists may grow, and never shrink."""

import inspect
import operator

import pytest

import rqmf
from rqmf import cluster
from rqmf.accuracy import __main__ as accuracy


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("Dataset", "path transform target_transform root as_tensor"),
        (
            "Loader",
            "dataset batch_size size train workers shuffle seed drop_last indices rank world_size scale ratio flip "
            "resize dtype mean std channels_last pin_memory return_indices return_boxes on_damage prefetch",
        ),
        ("decode", "data"),
        ("encode", "array quality bpp psnr profile chroma iterations short_side"),
        ("webdataset_decoder", "key data"),
    ],
)
def test_parameters_are_kept(name, parameters):
    promised = parameters.split()
    assert list(inspect.signature(getattr(rqmf, name)).parameters)[: len(promised)] == promised


def test_the_loaders_defaults_are_kept():
    parameters = inspect.signature(rqmf.Loader).parameters
    promised = {"batch_size": 64, "size": 224, "train": True, "seed": 0, "drop_last": False, "on_damage": "raise"}
    promised |= {"scale": (0.08, 1), "ratio": (3 / 4, 4 / 3), "flip": 0.5}
    assert {name: parameters[name].default for name in promised} == promised


def public(thing):
    return " ".join(name for name in dir(thing) if not name.startswith("_"))


def test_members_are_kept_and_no_others_are_public(packed):
    assert rqmf.__all__ == ["Dataset", "Error", "Loader", "decode", "encode", "webdataset_decoder"]
    assert public(rqmf.Dataset(packed)) == (
        "as_tensor class_to_idx classes file files imgs members original_size root samples target_transform targets "
        "transform"
    )
    with rqmf.Loader(packed) as loader:
        assert public(loader) == "batch_size close dataset epoch load_state_dict set_epoch skipped state_dict"
        loader.load_state_dict(saved := {"seed": 1, "epoch": 2, "done": 3, "images": 12})
        assert saved.items() <= loader.state_dict().items()
    assert issubclass(rqmf.Error, OSError)


@pytest.mark.parametrize(
    "call", ["Dataset.file name", "Dataset.members index", "Dataset.original_size index", "Loader.set_epoch epoch"]
)
def test_the_methods_parameters_are_kept(call):
    method, parameter = call.split()
    assert list(inspect.signature(operator.attrgetter(method)(rqmf)).parameters)[1] == parameter


@pytest.mark.parametrize(
    ("module", "flags"),
    [
        (cluster, "-o --output --address --cpus --gpus --parts --retries"),
        (accuracy, "-o --output --labels --model --precision --codec --bpp --quality"),
        (accuracy, "--calibration --threads --short-side"),
    ],
)
def test_flags_are_kept(module, flags):
    assert set(flags.split()) <= set(module._parser().format_help().replace(",", " ").split())
