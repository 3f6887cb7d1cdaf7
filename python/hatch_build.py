"""Builds the Go program into the wheel. GOOS and GOARCH choose the platform."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

# The program is static, so one Linux wheel serves both glibc and musl.
_PLATFORM_TAGS = {
    "linux/amd64": "manylinux2014_x86_64.musllinux_1_1_x86_64",
    "linux/arm64": "manylinux2014_aarch64.musllinux_1_1_aarch64",
    "darwin/amd64": "macosx_12_0_x86_64",
    "darwin/arm64": "macosx_12_0_arm64",
    "windows/amd64": "win_amd64",
    "windows/arm64": "win_arm64",
}


class GoBuildHook(BuildHookInterface[Any]):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        module = Path(self.root).parent
        if not (module / "go.mod").is_file():
            raise RuntimeError(f"{module} has no go.mod: build from a whole checkout of rqmf, or install a wheel")
        go = shutil.which(os.environ.get("GO", "go"))
        if go is None:
            raise RuntimeError("building rqmf needs Go on the PATH (https://go.dev/dl); a wheel does not")
        platform = "/".join(subprocess.check_output([go, "env", "GOOS", "GOARCH"], text=True).split())
        if platform not in _PLATFORM_TAGS:
            raise RuntimeError(f"there is no wheel for {platform}; choose from {', '.join(_PLATFORM_TAGS)}")

        inside = "rqmf/bin/rqmf.exe" if platform.startswith("windows") else "rqmf/bin/rqmf"
        self._scratch = tempfile.TemporaryDirectory()
        program = Path(self.root, "src", inside) if version == "editable" else Path(self._scratch.name, inside)
        release = os.environ.get("RQMF_VERSION", f"v{self.metadata.version}")
        subprocess.run(
            [
                go,
                "build",
                "-trimpath",
                f"-ldflags=-s -w -X main.version={release}",
                "-o",
                program,
                "./cmd/rqmf",
            ],
            cwd=module,
            env={**os.environ, "CGO_ENABLED": "0"},
            check=True,
        )
        if version != "editable":
            build_data["force_include"][str(program)] = inside
        build_data["pure_python"] = False
        build_data["tag"] = f"py3-none-{_PLATFORM_TAGS[platform]}"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()
