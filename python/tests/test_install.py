"""The package as users get it: in a fresh environment, outside the checkout, with no Go."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy
import PIL
import pytest

import rqmf
from support import REPOSITORY

READ = """
import sys, rqmf
assert rqmf.__file__.startswith(sys.prefix), rqmf.__file__
image, label = rqmf.Dataset(sys.argv[1])[-1]
print(label, image.tobytes().hex())
"""

CLEAN = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "RQMF_BINARY")}


def run(*command, env=CLEAN, cwd=None):
    done = subprocess.run(command, env=env, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def build(source, to):
    """Build as pip does, but with this environment's tools, so that no network is needed."""
    run(
        sys.executable,
        "-m",
        "pip",
        "wheel",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "-w",
        to,
        source,
    )
    (wheel,) = to.glob("*.whl")
    return wheel


def git_url(folder):
    """Commit the checkout's files as they are now to a new repository."""
    listed = run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=REPOSITORY)
    for name in listed.split("\0"):
        if (REPOSITORY / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(REPOSITORY / name, folder / name)
    author = ("-c", "user.name=test", "-c", "user.email=test@example.com")
    for step in (("init", "-q"), ("add", "-A"), (*author, "commit", "-qm", "Test")):
        run("git", *step, cwd=folder)
    return f"git+{folder.as_uri()}#subdirectory=python"


@pytest.mark.parametrize("source", ["folder", "git"])
def test_an_install_reads_a_dataset_without_go(packed, tmp_path, source):
    wheel = build(git_url(tmp_path / "git") if source == "git" else REPOSITORY / "python", tmp_path / "dist")
    assert not wheel.name.endswith("-any.whl")
    assert "rqmf/py.typed" in zipfile.ZipFile(wheel).namelist()

    environment = tmp_path / "env"
    python = environment / "bin" / "python"
    run(sys.executable, "-m", "venv", "--without-pip", environment)
    run(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", "--no-index", wheel)
    # Lend it the two dependencies and nothing else.
    (site,) = environment.glob("lib/*/site-packages")
    for package in (Path(numpy.__file__).parent, Path(PIL.__file__).parent):
        (site / package.name).symlink_to(package)

    bare = {"PATH": str(environment / "bin")}
    image, label = rqmf.Dataset(packed)[-1]
    assert run(python, "-c", READ, packed, env=bare, cwd=tmp_path).split() == [
        str(label),
        image.tobytes().hex(),
    ]
    run("rqmf", "verify", packed, "--decode", env=bare, cwd=tmp_path)
    assert subprocess.run(["rqmf", "nonsense"], env=bare, capture_output=True).returncode == 2
