"""Helpers that the test modules share."""

import os
import re
import shutil
import subprocess
import sys
import tarfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import psutil
import pytest
from PIL import Image

from rqmf import _binary

REPOSITORY = Path(__file__).resolve().parents[2]


def photo(seed: int, width: int, height: int) -> Image.Image:
    """Draw smooth colour with some finer detail."""
    random = np.random.default_rng(seed)

    def layer(cells: int) -> Image.Image:
        coarse = Image.fromarray(random.integers(0, 256, (cells, cells, 3), np.uint8))
        return coarse.resize((width, height), Image.Resampling.BICUBIC)

    return Image.blend(layer(3), layer(12).convert("L").convert("RGB"), 0.3)


def psnr(a: object, b: object) -> float:
    return float(10 * np.log10(255**2 / np.mean((np.asarray(a, float) - np.asarray(b, float)) ** 2)))


def compress(source: Path, out: Path, *flags: str, status: int = 0) -> Path:
    done = subprocess.run([_binary.path(), "compress", source, "-o", out, *flags], capture_output=True)
    assert done.returncode == status, done.stderr
    return out


def damage(dataset: Path, member: str) -> None:
    """Change one bit of a member of the first shard."""
    shard = dataset / "shard-000000.tar"
    with tarfile.open(shard) as archive:
        found = archive.getmember(member)
    data = bytearray(shard.read_bytes())
    data[found.offset_data + found.size // 2] ^= 1
    shard.write_bytes(data)


def isolated_python() -> list[str | Path]:
    """Return a command that runs Python in a network namespace that has only loopback."""
    unshare = ["unshare", "--user", "--map-root-user", "--net"]
    if not shutil.which("unshare") or subprocess.run([*unshare, "true"]).returncode != 0:
        skip_outside_ci("no network namespace can be made here")
    return [*unshare, sys.executable, Path(__file__).with_name("loopback.py")]


def run_section(heading: str, page: str = "training.md") -> dict[str, object]:
    """Run the manual's code under a heading, and return its variables."""
    text = (REPOSITORY / "docs" / page).read_text()
    section = re.search(rf"^#+ {re.escape(heading)}\n(.*?)(?:^#+ |\Z)", text, re.M | re.S)[1]
    variables: dict[str, object] = {}
    exec("".join(re.findall(r"```python\n(.*?)```", section, re.S)), variables)
    return variables


def contents(folder: Path) -> dict[str, bytes]:
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def servers(parent: psutil.Process) -> list[psutil.Process]:
    def serves(process: psutil.Process) -> bool:
        try:
            return bool(process.cmdline()[1:2] == ["serve"]) and not has_ended(process)
        except psutil.NoSuchProcess:  # This includes a zombie.
            return False

    return list(filter(serves, parent.children(recursive=True)))


def has_ended(process: psutil.Process) -> bool:
    try:
        return bool(process.status() == psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return True


def wait_until(condition: Callable[[], object], seconds: float = 120) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the wait ran out"
        time.sleep(0.02)


def skip_outside_ci(reason: str) -> None:
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
