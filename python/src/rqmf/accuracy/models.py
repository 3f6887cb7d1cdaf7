"""Turns a model's name into an ONNX file."""

import warnings
from pathlib import Path
from typing import Any

from .._errors import Error
from .cache import Cache, digest
from .images import CROP

# The paper's networks, by their names in torchvision.
_TORCHVISION = {"resnet50": "resnet50", "mobilenetv2": "mobilenet_v2", "alexnet": "alexnet"}
_IMAGENET = {"mean": (0.485, 0.456, 0.406), "std": (0.229, 0.224, 0.225)}


def export(spec: str, cache: Cache) -> tuple[Path, dict[str, Any]]:
    """Return the ONNX file for NAME, NAME=WEIGHTS or FILE.onnx, and its mean and std."""
    if spec.endswith(".onnx"):
        return Path(spec), _IMAGENET
    name, _, file = spec.partition("=")
    key = digest("model", name, Path(file).read_bytes() if file else None)
    path = cache.file(f"{key}.onnx", lambda to: _write_onnx(_build(name, file), to))
    return path, cache.value(key, lambda: _normalisation(name))


def _normalisation(name: str) -> dict[str, Any]:
    if name in _TORCHVISION:
        return _IMAGENET
    config = _timm_config(name)
    return {"mean": config.mean, "std": config.std}


def _timm_config(name: str) -> Any:
    import timm

    name = name.removeprefix("timm/")
    if not timm.is_model(name):
        raise Error(f"{name}: is not one of {', '.join(_TORCHVISION)}, a timm model or an .onnx file")
    try:
        return timm.models.get_pretrained_cfg(name)
    except RuntimeError as error:
        raise Error(f"{name}: {error}") from error


def _build(name: str, file: str) -> Any:
    # These imports take seconds, which a resumed study does not pay.
    import timm
    import torchvision

    options = {}
    if name not in _TORCHVISION:
        config = _timm_config(name)
        if config.fixed_input_size and config.input_size[-1] != CROP:
            options["img_size"] = CROP
    try:
        weights = timm.models.load_state_dict(file) if file else None
        if weights:
            # A fine-tuned model has its own number of classes: the rows of its last layer.
            heads = ("fc", "classifier.1", "classifier.6") if name in _TORCHVISION else (config.classifier,)
            rows = [len(weights[f"{head}.weight"]) for head in heads if f"{head}.weight" in weights]
            if rows:
                options["num_classes"] = rows[-1]
        if name in _TORCHVISION:
            published = None if file else "DEFAULT"
            model = torchvision.models.get_model(_TORCHVISION[name], weights=published, **options)
        else:
            model = timm.create_model(name.removeprefix("timm/"), pretrained=not file, **options)
        if weights is not None:
            model.load_state_dict(weights)
    except Exception as error:  # Hubs, unpickling and torch share no narrower type.
        way_out = "" if file else f"; with a weights file, use --model {name}=FILE"
        raise Error(f"{file or name}: cannot load the weights: {str(error)[:300]}{way_out}") from error
    return model.eval()


def _write_onnx(model: Any, path: Path) -> None:
    import torch

    with warnings.catch_warnings():
        # The tracing exporter is deprecated, but takes a fraction of its successor's time.
        warnings.simplefilter("ignore")
        torch.onnx.export(
            model,
            (torch.zeros(1, 3, CROP, CROP),),
            str(path),
            dynamo=False,
            opset_version=17,
            input_names=["images"],
            dynamic_axes={"images": {0: "batch"}},
        )
