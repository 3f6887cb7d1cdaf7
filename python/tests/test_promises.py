"""What programs may rely on. These lists may grow, and never shrink."""

import inspect

import pytest

import rqmf
from rqmf import cluster
from rqmf.accuracy import __main__ as accuracy


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("Dataset", "path transform target_transform root"),
        ("decode", "data"),
        ("encode", "array quality bpp psnr profile chroma iterations"),
        ("webdataset_decoder", "key data"),
    ],
)
def test_parameters_are_kept(name, parameters):
    promised = parameters.split()
    assert list(inspect.signature(getattr(rqmf, name)).parameters)[: len(promised)] == promised


def test_members_are_kept(packed):
    assert {"root", "classes", "class_to_idx", "samples", "imgs", "targets"} <= set(dir(rqmf.Dataset(packed)))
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
