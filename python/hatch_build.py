"""Builds the Go program into the wheel. GOOS and GOARCH choose the platform.

On Linux amd64 the program gets the CUDA backend, if this machine can build it.
RQMF_CUDA=1 makes a failure to do so an error, and RQMF_CUDA=0 leaves the backend out.
"""

import os
import platform
import shutil
import subprocess
import sys
import tempfile
from importlib import metadata
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

# Without CUDA the program is static, so one Linux wheel serves both glibc and musl.
_PLATFORM_TAGS = {
    "linux/amd64": "manylinux2014_x86_64.musllinux_1_1_x86_64",
    "linux/arm64": "manylinux2014_aarch64.musllinux_1_1_aarch64",
    "darwin/amd64": "macosx_12_0_x86_64",
    "darwin/arm64": "macosx_12_0_arm64",
    "windows/amd64": "win_amd64",
    "windows/arm64": "win_arm64",
}
_CUDA_TAGS = {"linux/amd64": "manylinux_2_28_x86_64", "linux/arm64": "manylinux_2_28_aarch64"}
_NO_CUDA_HERE = "the CUDA backend needs Linux on amd64 or arm64"
_CUDA_GLIBC = (2, 28)
_CUDA_HEADER_VERSION = "12.3.101" if platform.machine() == "aarch64" else "12.0.146"  # the oldest with a wheel

# For each variable of make/gpu.mk, a wheel and the path in it. Make fetches what is not installed.
_CUDA_TOOLS = {
    "CUDA_HOME": ("nvidia-cuda-runtime-cu12", _CUDA_HEADER_VERSION, "nvidia/cuda_runtime"),
    "PTXAS": ("nvidia-cuda-nvcc-cu12", "12.9.86", "nvidia/cuda_nvcc/bin/ptxas"),
    "ZIG": ("ziglang", "0.14.1", "ziglang/zig"),
}


def _obstacle_to_cuda() -> str | None:
    """Say why this machine is not to build the CUDA backend, if there is a reason."""
    if os.environ.get("RQMF_CUDA") == "0":
        return "RQMF_CUDA is 0"
    if platform.system() != "Linux" or platform.machine() not in ("x86_64", "aarch64"):
        return _NO_CUDA_HERE
    library, version = platform.libc_ver()
    if library != "glibc" or tuple(map(int, version.split(".")[:2])) < _CUDA_GLIBC:
        return "the CUDA backend needs glibc 2.28 or later"
    if not (shutil.which("make") and shutil.which(os.environ.get("CC", "cc").split()[0])):
        return "building the CUDA backend needs make and a C compiler"
    return None


def _build_with_cuda(module: Path, go: str, release: str, program: Path) -> str | None:
    """Build the program, or say why not."""
    if obstacle := _obstacle_to_cuda():
        return obstacle
    settings = [f"GO={go}", f"LDFLAGS=-X main.version={release}", f"PORTABLE={program}"]
    for variable, (wheel, version, path) in _CUDA_TOOLS.items():
        found = [each for each in metadata.distributions(name=wheel) if each.version == version]
        settings += [f"{variable}={each.locate_file(path)}" for each in found[:1]]
    failed = subprocess.run(["make", "--silent", "cuda-portable", *settings], cwd=module).returncode
    return "make cuda-portable failed, as shown above" if failed else None


def _build_for_cpu(module: Path, go: str, release: str, program: Path) -> None:
    subprocess.run(
        [go, "build", "-trimpath", f"-ldflags=-s -w -X main.version={release}", "-o", program, "./cmd/rqmf"],
        cwd=module,
        env={**os.environ, "CGO_ENABLED": "0"},
        check=True,
    )


class GoBuildHook(BuildHookInterface[Any]):
    def dependencies(self) -> list[str]:
        return [] if _obstacle_to_cuda() else [f"{wheel}=={version}" for wheel, version, _ in _CUDA_TOOLS.values()]

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        module = Path(self.root).parent
        if not (module / "go.mod").is_file():
            raise RuntimeError(f"{module} has no go.mod: build from a whole checkout of rqmf, or install a wheel")
        go = shutil.which(os.environ.get("GO", "go"))
        if go is None:
            raise RuntimeError("building rqmf needs Go on the PATH (https://go.dev/dl); a wheel does not")
        target = "/".join(subprocess.check_output([go, "env", "GOOS", "GOARCH"], text=True).split())
        if target not in _PLATFORM_TAGS:
            raise RuntimeError(f"there is no wheel for {target}; choose from {', '.join(_PLATFORM_TAGS)}")

        inside = "rqmf/bin/rqmf.exe" if target.startswith("windows") else "rqmf/bin/rqmf"
        self._scratch = tempfile.TemporaryDirectory()
        program = Path(self.root, "src", inside) if version == "editable" else Path(self._scratch.name, inside)
        release = os.environ.get("RQMF_VERSION", f"v{self.metadata.version}")
        no_cuda = _build_with_cuda(module, go, release, program) if target in _CUDA_TAGS else _NO_CUDA_HERE
        if no_cuda and os.environ.get("RQMF_CUDA") == "1":
            raise RuntimeError(f"RQMF_CUDA is 1, but {no_cuda}")
        if no_cuda:
            print(f"Building rqmf for the CPU only: {no_cuda}.", file=sys.stderr)
            _build_for_cpu(module, go, release, program)

        if version != "editable":
            licences = program.with_name("LICENCES.txt")
            licences.write_bytes(subprocess.check_output([sys.executable, module / "scripts" / "licences.py"]))
            build_data["force_include"] |= {str(program): inside, str(licences): "rqmf/bin/LICENCES.txt"}
        build_data["pure_python"] = False
        build_data["tag"] = f"py3-none-{_PLATFORM_TAGS[target] if no_cuda else _CUDA_TAGS[target]}"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()
