"""This process's place among the ranks of a job: its share of the images and of the cores, and their common seed."""

from __future__ import annotations

import collections
import contextlib
import dataclasses
import math
import os
import re
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ._arguments import whole

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

_SEED_KEY = "rqmf/seed"
_SECONDS_FOR_RANK_0 = 10
_PROC_CGROUP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def _group() -> Any:
    """Return torch.distributed, if it has been started."""
    from torch import distributed

    return distributed if distributed.is_available() and distributed.is_initialized() else None


def find(rank: int | None, world_size: int | None) -> tuple[int, int]:
    """Take what is not given from the process group or, until it starts, from what torchrun sets."""
    found: tuple[int | None, int] = None, 1
    if group := _group():
        found = group.get_rank(), group.get_world_size()
    elif {"RANK", "WORLD_SIZE"} <= os.environ.keys():
        found = int(os.environ["RANK"]), int(os.environ["WORLD_SIZE"])
    world_size = whole("world_size", found[1] if world_size is None else world_size, 1)
    if rank is None:
        rank = found[0] if world_size > 1 else 0
    if rank is None:
        raise ValueError("give rank with world_size, or start torch.distributed first")
    if whole("rank", rank, 0) >= world_size:
        raise ValueError(f"there is no rank {rank} of {world_size}; ranks count from 0")
    return int(rank), world_size


@dataclasses.dataclass(frozen=True)
class Share:
    """Every world_size-th image of an order, from the one at rank on."""

    batch_size: int
    rank: int
    world_size: int
    drop_last: bool
    equal: bool  # The first images come again, until every rank has as many.

    @property
    def step(self) -> int:
        """What all ranks together take for one batch."""
        return self.batch_size * self.world_size

    def images(self, count: int) -> int:
        """Count what this rank takes of so many."""
        if self.drop_last:
            return count // self.step * self.batch_size
        return len(range(self.rank, self._padded(count), self.world_size))

    def batches(self, count: int) -> int:
        return -(-self.images(count) // self.batch_size)

    def places(self, count: int, done: int) -> NDArray[np.int64]:
        """Return this rank's places in an order, after those that are done. drop_last has not yet cut them."""
        import numpy as np

        return np.arange(done + self.rank, done + self._padded(count - done), self.world_size) % max(count, 1)

    def _padded(self, count: int) -> int:
        return count + -count % self.world_size if self.equal and not self.drop_last else count


def common_seed() -> int | None:
    """Return one seed on all ranks of the process group: the one that rank 0 gave torch.

    It goes through the group's store, as a collective would hang if one rank alone looked
    at a batch. The first to write wins, and rank 0 gets a start.
    """
    import torch

    if not (group := _group()):
        return None
    store = group.distributed_c10d._get_default_store()
    deadline = time.monotonic() + (_SECONDS_FOR_RANK_0 if group.get_rank() else 0)
    while time.monotonic() < deadline and not store.check([_SEED_KEY]):
        time.sleep(0.01)
    return int(store.compare_set(_SEED_KEY, "", str(torch.initial_seed() % 2**63)))


_draws: dict[tuple[int, int], dict[int, int]] = collections.defaultdict(dict)


def number_of_draw(draw: int, rank: int, world_size: int) -> int:
    """Count the different seeds that this rank drew before this one. Ranks agree on that, though not on the seeds."""
    draws = _draws[rank, world_size]
    return draws.setdefault(draw, len(draws))


def cores() -> int:
    """Divide the cores that this process may use among the ranks on this machine."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    ranks = _number("LOCAL_WORLD_SIZE", "OMPI_COMM_WORLD_LOCAL_SIZE")
    tasks = _number("SLURM_STEP_TASKS_PER_NODE", "SLURM_NTASKS_PER_NODE", "SLURM_TASKS_PER_NODE") or 1
    if tasks > 1 and (ranks or 1) <= tasks:
        # Slurm may have bound each task to cores of its own, which must not be divided again.
        own = _number("SLURM_CPUS_PER_TASK") or (_number("SLURM_CPUS_ON_NODE") or allowed) // tasks
        return max(int(min(allowed, own, _quota() / tasks)), 1)
    return max(int(min(allowed, _quota()) / (ranks or _ranks_of_another_launcher())), 1)


def _number(*names: str) -> int | None:
    """Return the first of these variables that is set. Slurm writes a count for several nodes as 4(x2),3."""
    found = (re.match(r"\d+", os.environ.get(name, "")) for name in names)
    return next((int(match[0]) for match in found if match), None)


def _ranks_of_another_launcher() -> int:
    """Lightning does not say how many ranks share a machine, but there are no more than it has GPUs."""
    import torch

    world_size = group.get_world_size() if (group := _group()) else _number("WORLD_SIZE") or 1
    return int(min(world_size, torch.cuda.device_count() or world_size)) if world_size > 1 else 1


def _quota() -> float:
    """Return the cores' worth of time that this process's cgroup and its ancestors allow."""
    least = math.inf
    for line in _PROC_CGROUP.read_text().splitlines() if _PROC_CGROUP.exists() else ():
        _, controllers, name = line.split(":", 2)
        if controllers and "cpu" not in controllers.split(","):
            continue
        files = ["cpu.cfs_quota_us", "cpu.cfs_period_us"] if controllers else ["cpu.max"]
        group = Path(name.lstrip("/"))
        for folder in (group, *group.parents):
            with contextlib.suppress(OSError, ValueError):  # A container shows only its own; "max" is no limit.
                text = " ".join((_CGROUPS / controllers / folder / file).read_text() for file in files)
                quota, period = map(int, text.split())
                least = min(least, quota / period) if quota > 0 else least
    return least
