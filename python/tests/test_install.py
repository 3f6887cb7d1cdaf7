"""The package as users get it: in a fresh environment, outside the checkout, with no Go."""

import json
import os
import platform
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy
import PIL

import rqmf
from support import REPOSITORY, contents, skip_outside_ci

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


def build(source, to, **settings):
    """Build as pip does, but with this environment's tools. Return the wheel and what the build said."""
    command = [sys.executable, "-m", "pip", "wheel", "-v", "--no-deps", "--no-index", "--no-build-isolation"]
    done = subprocess.run([*command, "-w", to, source], env=CLEAN | settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    (wheel,) = to.glob("*.whl")
    return wheel, done.stdout + done.stderr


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


def install(wheel, environment):
    """Install a wheel in a new environment, and return the variables of a shell that has nothing else."""
    assert not wheel.name.endswith("-any.whl")
    assert "rqmf/py.typed" in zipfile.ZipFile(wheel).namelist()
    python = environment / "bin" / "python"
    run(sys.executable, "-m", "venv", "--without-pip", environment)
    run(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", "--no-index", wheel)
    # Lend it the two dependencies and nothing else.
    (site,) = environment.glob("lib/*/site-packages")
    for package in (Path(numpy.__file__).parent, Path(PIL.__file__).parent):
        (site / package.name).symlink_to(package)
    return {"PATH": str(environment / "bin")}


def check_reading(bare, packed, folder):
    image, label = rqmf.Dataset(packed)[-1]
    assert run("python", "-c", READ, packed, env=bare, cwd=folder).split() == [str(label), image.tobytes().hex()]
    run("rqmf", "verify", packed, "--decode", env=bare, cwd=folder)
    assert subprocess.run(["rqmf", "nonsense"], env=bare, capture_output=True).returncode == 2


def test_an_install_that_cannot_fetch_cuda_says_so_and_reads_a_dataset(packed, tmp_path):
    wheel, said = build(git_url(tmp_path / "git"), tmp_path / "dist", CUDA_PIP="false")
    assert "for the CPU only" in said
    bare = install(wheel, tmp_path / "env")
    assert "cuda" not in run("rqmf", "--version", env=bare).split("backends")[1]
    check_reading(bare, packed, tmp_path)


def test_the_linux_wheel_uses_a_gpu_and_needs_none(originals, packed, tmp_path):
    if (platform.system(), platform.machine()) != ("Linux", "x86_64") or not shutil.which("g++"):
        skip_outside_ci("the CUDA backend and its stand-in need Linux on amd64, and g++")
    run("make", "standin", "cuda-portable", cwd=REPOSITORY)  # fetches what the build needs
    wheel, _ = build(REPOSITORY / "python", tmp_path / "dist")
    assert wheel.name.endswith("-manylinux_2_28_x86_64.whl")
    bare = install(wheel, tmp_path / "env")
    check_reading(bare, packed, tmp_path)

    (program,) = tmp_path.glob("env/lib/*/site-packages/rqmf/bin/rqmf")
    needs = run("objdump", "--private-headers", program)
    assert set(re.findall(r"NEEDED +(\S+)", needs)) <= {"libc.so.6", "libdl.so.2", "libpthread.so.0"}
    assert max(int(minor) for minor in re.findall(r"GLIBC_2\.(\d+)", needs)) <= 28

    def compress(out, device, **variables):
        command = ("rqmf", "compress", originals, "-o", out, f"--device={device}", "--json")
        summary = json.loads(run(*command, env=bare | variables, cwd=tmp_path))
        assert contents(tmp_path / out) == contents(packed)
        return summary

    on_gpu = compress("gpu", "cuda", LD_LIBRARY_PATH=str(REPOSITORY / "build" / "standin"))
    assert "stand-in" in on_gpu["device"]
    assert on_gpu["gpu_images"] == on_gpu["images"]
    assert compress("cpu", "auto", CUDA_VISIBLE_DEVICES="")["device"] == "cpu"
