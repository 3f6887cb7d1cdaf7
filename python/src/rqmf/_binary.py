"""Finds and runs the rqmf program, which holds the only encoder and decoder."""

import os
import signal
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from ._errors import Error

EXIT_SKIPPED = 3


def path() -> Path:
    """Return the program that RQMF_BINARY names, or else the one in this package."""
    bundled = Path(__file__).parent / "bin" / ("rqmf.exe" if os.name == "nt" else "rqmf")
    found = Path(os.environ.get("RQMF_BINARY") or bundled)
    if not found.is_file():
        raise Error(f"{found}: no rqmf program there; reinstall the package, or set RQMF_BINARY")
    return found.absolute()


def run(arguments: Sequence[str | Path]) -> str:
    """Run a command that must succeed, and return its standard output."""
    done = subprocess.run([path(), *arguments], capture_output=True, text=True, errors="replace")
    if done.returncode != 0:
        raise Error(done.stderr.strip() or f"rqmf {arguments[0]} exited with {done.returncode}")
    return done.stdout


def main() -> None:
    """Become the program: this is the `rqmf` command that the wheel installs."""
    command = [str(path()), *sys.argv[1:]]
    if os.name == "nt":
        # Windows has no exec. Ctrl-C reaches the child too, which picks the exit status.
        signal.signal(signal.SIGINT, lambda *_: None)
        sys.exit(subprocess.call(command))
    os.execv(command[0], command)
