"""Inference in FP32 and INT8, both on ONNX Runtime's CPU kernels."""

import functools
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import onnxruntime
from numpy.typing import NDArray

from .._errors import Error
from . import images, models
from .cache import Cache, digest

PRECISIONS = ("fp32", "int8")
_CALIBRATION_BATCH = 4


class Network:
    """One model at one precision."""

    def __init__(self, spec: str, precision: str, calibration: Sequence[Path], cache: Cache, threads: int) -> None:
        self.name, self.precision = spec, precision
        self._threads = threads
        self.path, normalisation = models.export(spec, cache)
        self._mean = np.array(normalisation["mean"], np.float32)
        self._std = np.array(normalisation["std"], np.float32)
        self.key = digest(self.path.read_bytes(), self._mean.tobytes(), self._std.tobytes())
        if precision == "int8":
            self.key = digest(self.key, precision, *(path.read_bytes() for path in calibration))
            self.path = cache.file(f"{self.key}.onnx", lambda to: self._quantise(calibration, to))

    def classify(self, crops: NDArray[np.uint8], labels: Sequence[int]) -> dict[str, Any]:
        """Return the class scores, the place among them of each label that is not -1, and the CPU time taken."""
        session, every, places = self.session, [], []
        name = session.get_inputs()[0].name
        start = time.process_time()
        for crop, label in zip(crops, labels, strict=True):
            scores = session.run(None, {name: self._normalise(crop[None])})[0][0]
            every.append(scores)
            if label >= len(scores):
                raise Error(f"{self.name}: has {len(scores)} classes, but an image has the label {label}")
            # INT8 scores often tie. As in argmax, the lower class number wins.
            places += np.flatnonzero(np.argsort(-scores, kind="stable") == label).tolist()
        return {"scores": np.stack(every), "places": places, "seconds": time.process_time() - start}

    @functools.cached_property
    def session(self) -> Any:
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = self._threads
        options.add_session_config_entry("session.intra_op.allow_spinning", "0")
        # Without VNNI, x86's u8 x s8 instruction saturates at 16 bits and spoils the
        # sums. This picks the exact u8 x u8 kernels on such processors.
        options.add_session_config_entry("session.x64quantprecision", "1")
        return onnxruntime.InferenceSession(self.path, options, providers=["CPUExecutionProvider"])

    def _normalise(self, crops: NDArray[np.uint8]) -> NDArray[np.float32]:
        scaled = (crops.astype(np.float32) / 255 - self._mean) / self._std
        return np.ascontiguousarray(scaled.transpose(0, 3, 1, 2), np.float32)

    def _quantise(self, calibration: Sequence[Path], to: Path) -> None:
        """Follow the paper: symmetric per-channel weights, asymmetric per-tensor activations."""
        import onnx
        from onnxruntime import quantization

        crops = np.stack([images.crop(images.read(path)) for path in calibration])
        prepared = to.with_suffix(".prepared")
        try:
            quantization.quant_pre_process(self.path, prepared, skip_symbolic_shape=True)
            model_input = onnx.load(prepared).graph.input[0]
            size = model_input.type.tensor_type.shape.dim[0].dim_value or _CALIBRATION_BATCH
            batches = [{model_input.name: self._normalise(crops[at : at + size])} for at in range(0, len(crops), size)]
            quantization.quantize_static(
                prepared,
                to,
                _Batches(batches),
                quant_format=quantization.QuantFormat.QDQ,
                per_channel=True,
                weight_type=quantization.QuantType.QInt8,
                activation_type=quantization.QuantType.QUInt8,
                extra_options={
                    "WeightSymmetric": True,
                    "ActivationSymmetric": False,
                    # Ranges are merged after each stride; within one they would be plain means.
                    "CalibStridedMinMax": 1,
                    "CalibMovingAverage": True,
                    "CalibMovingAverageConstant": 2 / (len(batches) + 1),
                },
            )
        finally:
            prepared.unlink(missing_ok=True)


class _Batches:
    """ONNX Runtime's CalibrationDataReader over a list."""

    def __init__(self, batches: list[dict[str, NDArray[np.float32]]]) -> None:
        self._batches = batches
        self.set_range(0, len(batches))

    def __len__(self) -> int:
        return len(self._batches)

    def set_range(self, start_index: int, end_index: int) -> None:
        self._remaining = iter(self._batches[start_index:end_index])

    def get_next(self) -> dict[str, NDArray[np.float32]] | None:
        return next(self._remaining, None)
