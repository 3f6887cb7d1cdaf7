"""What programs may rely on. These lists may grow, and never shrink."""

import inspect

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


def test_members_are_kept(packed):
    assert {"root", "classes", "class_to_idx", "samples", "imgs", "targets"} <= set(dir(rqmf.Dataset(packed)))
    assert {"members", "original_size", "files", "file"} <= set(dir(rqmf.Dataset))
    loader = rqmf.Loader(packed)
    assert {"dataset", "batch_size", "epoch", "set_epoch", "skipped", "close"} <= set(dir(loader))
    loader.load_state_dict(saved := {"seed": 1, "epoch": 2, "done": 3, "images": 12})
    assert saved.items() <= loader.state_dict().items()
    assert issubclass(rqmf.Error, OSError)


@pytest.mark.parametrize(
    ("module", "flags"),
    [
        (cluster, "-o --output --address --cpus --gpus --parts --retries"),
        (accuracy, "-o --output --labels --model --precision --codec --bpp --quality"),
        (accuracy, "--calibration --threads"),
    ],
)
def test_flags_are_kept(module, flags):
    assert set(flags.split()) <= set(module._parser().format_help().replace(",", " ").split())
