"""Reads torchvision's and timm's transforms into the steps of internal/load/steps.

It imports a library only once it has met one of its objects.
"""

from . import colour, containers, geometry, policies, values  # noqa: F401  They fill the table of known classes.
from .plan import Plan, View, Watch, leaves_targets_alone, name_of
from .reading import Form

__all__ = ["Form", "Plan", "View", "Watch", "leaves_targets_alone", "name_of"]
