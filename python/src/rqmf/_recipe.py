"""What a server makes of each image, and how its values lie in memory."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Sequence
from typing import Any

from PIL import Image

from . import _codec, _server
from ._steps import Form, Plan

VALUE_BYTES = {"uint8": 1, "float16": 2, "float32": 4}
_ALIGNMENT = 64  # Of each view, as in serve.viewStarts.

Size = tuple[int, int]


class Recipe:
    """The part of a plan that runs in Go. On a device, it ends at uint8 wherever `finish` can do the rest."""

    def __init__(self, plan: Plan, channels_last: bool = False, on_device: bool = False) -> None:
        self.plan, self._channels_last = plan, channels_last
        self.forms = [view.form for view in plan.views]
        self._served = [
            dataclasses.replace(f, dtype="uint8") if on_device and not f.is_erased else f for f in self.forms
        ]
        self._sizes = [form.size for form in self.forms if form.size is not None]
        self.is_native = any(view.names for view in plan.views)
        self.makes_pillow = any(form.kind == "pillow" for form in self.forms)
        self.fills_batches = len(self._sizes) == len(self.forms) and not plan.python and not self.makes_pillow
        views = [
            {"steps": view.final_steps(), "format": self._format(form)}
            for view, form in zip(plan.views, self._served, strict=True)
        ]
        self._encoded = _server.part(json.dumps({"views": views}, allow_nan=False).encode())
        self._on_device: dict[int, list[Any]] = {}  # Each view's mean and deviation.

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Recipe) and (self._encoded, self.forms, self.plan.is_list) == (
            other._encoded,
            other.forms,
            other.plan.is_list,
        )

    __hash__ = None  # type: ignore[assignment]

    def _is_interleaved(self, form: Form) -> bool:
        return form.kind == "pillow" or (self._channels_last and not form.is_grey)

    def _format(self, form: Form) -> _server.Fields:
        layout = {"type": VALUE_BYTES[form.dtype], "channelsLast": self._is_interleaved(form)}
        return {**layout, "mean": form.mean, "std": form.std}

    def request(self, seed: int, epoch: int, numbers: list[int], upright: bool, has_geometry: bool) -> _server.Fields:
        return {
            "seed": seed,
            "epoch": epoch,
            "numbers": numbers,
            "upright": bool(upright),
            "sizes": [{"x": width, "y": height} for height, width in self._sizes],
            "targetViews": len(self.forms) if has_geometry else 1,
        }

    def body(self, images: bytes) -> bytes:
        return self._encoded + images

    def _places(self, count: int, sizes: Sequence[Size]) -> tuple[list[slice], int]:
        places, end = [], 0
        for form, (height, width) in zip(self._served, sizes, strict=True):
            length = count * 3 * height * width * VALUE_BYTES[form.dtype]
            places.append(slice(end, end + length))
            end += -(-length // _ALIGNMENT) * _ALIGNMENT
        return places, end

    def batch_bytes(self, count: int) -> int:
        return self._places(count, self._sizes)[1]

    def _tensor(self, memory: Any, form: Form, size: Size) -> Any:
        import torch

        values = memory.view(getattr(torch, form.dtype))
        if self._is_interleaved(form):
            return values.view(-1, *size, 3).permute(0, 3, 1, 2)
        images = values.view(-1, 3, *size)
        return images[:, :1].contiguous() if form.is_grey else images

    def batches(self, memory: Any, count: int) -> list[Any]:
        """Return each view as N x 3 x H x W, in the array's own memory."""
        import torch

        # NumPy's own views might skip this array and hold only its buffer. PyTorch's hold it.
        whole, (places, _) = torch.from_numpy(memory), self._places(count, self._sizes)
        return list(map(self._tensor, (whole[place] for place in places), self._served, self._sizes))

    def images(self, reply: _server.Fields, memory: _server.Bytes) -> list[Any]:
        """Return a copy of each view of one image, as Pillow's image or a plain tensor."""
        sizes, images = sizes_in(reply), []
        for place, form, size in zip(self._places(1, sizes)[0], self._served, sizes, strict=True):
            values = memoryview(memory)[place]
            if form.kind == "pillow":
                image = Image.frombytes("RGB", size[::-1], values)
                image.info.update(_codec.metadata(reply))
                images.append(image.getchannel(0) if form.is_grey else image)
            else:
                import torch

                images.append(self._tensor(torch.frombuffer(values, dtype=torch.uint8).clone(), form, size)[0])
        return images

    def finish(self, images: Any) -> Any:
        """Do on the device what the server left undone."""
        if self.plan.is_list:
            return [self._finish(view, part) for view, part in enumerate(images)]
        return self._finish(0, images)

    def _finish(self, view: int, images: Any) -> Any:
        import torch

        form = self.forms[view]
        if self._served[view].dtype == form.dtype:
            return images
        if view not in self._on_device:
            channels = [values[: images.shape[1]] for values in (form.mean, form.std)]
            self._on_device[view] = [torch.tensor(values, device=images.device).view(-1, 1, 1) for values in channels]
        mean, std = self._on_device[view]
        return images.float().div_(255).sub_(mean).div_(std).to(getattr(torch, form.dtype))


def sizes_in(reply: _server.Fields) -> list[Size]:
    return [(size["Y"], size["X"]) for size in reply["sizes"]]
