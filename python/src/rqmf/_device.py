"""Takes batches to pinned memory, or to a device."""

import warnings
from collections.abc import Callable
from typing import Any


def _each(change: Callable[[Any], Any], batch: Any) -> Any:
    """Change every tensor of a batch."""
    import torch
    from torch.utils._pytree import tree_map_only

    return tree_map_only(torch.Tensor, change, batch)


def checked(device: Any) -> Any:
    """Return a torch.device, or None for the CPU, where batches are anyway."""
    import torch

    try:
        found = None if device is None else torch.device(device)
    except (RuntimeError, TypeError) as error:
        raise ValueError(f"device must be one that PyTorch has, not {device!r}: {error}") from None
    if found is not None and found.type == "cuda" and not torch.cuda.is_available():
        raise ValueError(f"device is {device!r}, but PyTorch finds no CUDA device")
    return None if found is None or found.type == "cpu" else found


def can_pin() -> bool:
    import torch

    if not torch.cuda.is_available():
        warnings.warn("pin_memory has no effect, as PyTorch finds no CUDA device", stacklevel=4)
    return bool(torch.cuda.is_available())


def pinned(batch: Any) -> Any:
    # PyTorch's own pinned memory is not used again until a copy to the device has ended, which a slot could be.
    return _each(lambda tensor: tensor.pin_memory(), batch)


class Courier:
    """Copies batches to a device. For CUDA it has a stream of its own, so that they travel while the loop computes."""

    def __init__(self, device: Any, finish: Callable[[Any], Any]) -> None:
        import torch

        self._device, self._finish = device, finish
        self._stream: Any = torch.cuda.Stream(device) if device.type == "cuda" else None

    def send(self, batch: tuple[Any, ...]) -> tuple[tuple[Any, ...], Any]:
        """Start a batch on its way, and finish its images there. Give the result to receive."""
        import torch

        if self._stream is None:
            images, *rest = _each(lambda tensor: tensor.to(self._device), batch)
            return (self._finish(images), *rest), None
        with torch.cuda.stream(self._stream):
            images, *rest = _each(lambda tensor: tensor.to(self._stream.device, non_blocking=True), pinned(batch))
            return (self._finish(images), *rest), self._stream.record_event()

    def receive(self, sent: tuple[tuple[Any, ...], Any]) -> tuple[Any, ...]:
        import torch

        batch, arrival = sent
        if self._stream is not None:
            stream = torch.cuda.current_stream(self._stream.device)
            stream.wait_event(arrival)
            _each(lambda tensor: tensor.record_stream(stream), batch)  # Or its memory could go to the next copy.
        return batch
