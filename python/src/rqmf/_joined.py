"""What `+` gives. It has a module of its own because it needs PyTorch."""

from typing import Any

from torch.utils.data import ConcatDataset

from . import _classes


class Joined(ConcatDataset):  # type: ignore[misc]
    def __add__(self, other: Any) -> "Joined":
        _classes.warn_if_numbered_differently(self, other)
        return Joined([self, other])
