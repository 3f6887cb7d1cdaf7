"""Spreads one `rqmf compress` job over a Ray cluster: `python -m rqmf.cluster INPUT -o OUT`.

Each task runs the command with `--part I/N`. Parts need no coordinator and can
run twice, so all that is left to do here is to have Ray place and retry them.
"""

import argparse
import importlib.util
import os
import signal
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass

from . import _binary
from ._errors import Error

# More parts than machines evens out their ends, and a lost part is a smaller loss.
_PARTS_FOR_EACH_SLOT = 2
_EXIT_FAILED, _EXIT_INTERRUPTED = 1, 130
_OWN_FLAGS = ("--part", "--device", "--workers")

# Signals the command when the pipe on its input closes, which happens however the
# worker ends. Otherwise a killed worker's part would run on beside its retry.
_WATCHDOG = """
import os, subprocess, sys, threading
job = subprocess.Popen(sys.argv[1:], stdin=subprocess.DEVNULL)
threading.Thread(target=lambda: (os.read(0, 1), job.terminate()), daemon=True).start()
status = job.wait()
sys.exit(status if status >= 0 else 128 - status)
"""


class _PartLostError(Exception):
    """The command was killed or interrupted, so another try may succeed."""


@dataclass(frozen=True)
class _Outcome:
    status: int
    output: str
    messages: str


def _run(arguments: Sequence[str], folder: str) -> _Outcome:
    """Run the command on a Ray worker."""
    watched, held = os.pipe()
    try:
        done = subprocess.run(
            [sys.executable, "-IS", "-c", _WATCHDOG, _binary.path(), *arguments],
            cwd=folder if os.path.isdir(folder) else None,
            stdin=watched,
            capture_output=True,
            text=True,
            errors="replace",
        )
    finally:
        os.close(watched)
        os.close(held)
    if done.returncode < 0 or done.returncode > 128:
        raise _PartLostError(f"rqmf {' '.join(arguments)} ended with status {done.returncode}")
    return _Outcome(done.returncode, done.stdout, done.stderr)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m rqmf.cluster",
        usage="%(prog)s INPUT... -o OUT [options] [flags of rqmf compress]",
        description="Compress a dataset on a Ray cluster whose machines all see INPUT and OUT. "
        "Other flags, such as --quality, go to rqmf compress. The same command resumes.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("-o", "--output", required=True, metavar="OUT", help="the dataset's folder or s3:// URL")
    add("--address", help="the Ray cluster (default: RAY_ADDRESS, one that runs here, or a new local one)")
    add("--cpus", type=int, metavar="N", help="cores for each part (default: the smallest machine's share)")
    add("--gpus", type=int, default=0, metavar="N", help="GPUs for each part (default: 0, on the CPU)")
    add("--parts", type=int, metavar="N", help="default: twice as many as can run at once")
    add("--retries", type=int, default=3, metavar="N", help="for each lost part (default: 3)")
    return parser


def _plan(machines: Sequence[dict[str, float]], cpus: int | None, gpus: int) -> tuple[int, int]:
    """Return the cores for each part, and how many parts the machines can run at once."""
    sizes = [(int(machine.get("CPU", 0)), int(machine.get("GPU", 0))) for machine in machines]
    able = [(cores, cards) for cores, cards in sizes if cores >= (cpus or 1) and cards >= gpus]
    if not able:
        return cpus or 1, 0
    cpus = cpus or max(min(cores // (cards // gpus) if gpus else cores for cores, cards in able), 1)
    return cpus, sum(min(cores // cpus, cards // gpus) if gpus else cores // cpus for cores, cards in able)


def _connect(address: str | None) -> None:
    import ray

    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    try:
        ray.init(address, include_dashboard=False, logging_level="warning")
    except Exception as error:  # Ray raises nothing narrower when a node does not come up.
        raise Error(f"cannot reach or start Ray: {error}") from error


def _drive(options: argparse.Namespace, passed_on: Sequence[str]) -> int:
    import ray

    machines = [node["Resources"] for node in ray.nodes() if node["Alive"]]
    cpus, slots = _plan(machines, options.cpus, options.gpus)
    if not slots and not options.parts:
        raise Error(
            f"no machine of the cluster has {cpus} CPUs and {options.gpus} GPUs; "
            "ask for fewer, or give --parts to wait for one to join"
        )
    parts = options.parts or _PARTS_FOR_EACH_SLOT * slots
    task = ray.remote(num_cpus=cpus, max_retries=options.retries, retry_exceptions=[_PartLostError])(_run)
    # Ray shows a task only its own GPUs, numbered from 0.
    device = "cuda:" + ",".join(map(str, range(options.gpus))) if options.gpus else "cpu"
    shared = [f"--device={device}", f"--workers={cpus}", "-o", options.output, *passed_on]
    pending = {
        task.options(num_gpus=options.gpus).remote(["compress", f"--part={part}/{parts}", *shared], os.getcwd()): part
        for part in range(parts)
    }
    status = 0
    while pending:
        (finished,), _ = ray.wait(list(pending))
        part = pending.pop(finished)
        outcome: _Outcome = ray.get(finished)
        sys.stderr.write(outcome.messages)
        if outcome.status not in (0, _binary.EXIT_SKIPPED):
            return outcome.status
        status = max(status, outcome.status)
        print(f"part {part}/{parts} is done, {len(pending)} to go", file=sys.stderr)
    verified: _Outcome = ray.get(task.remote(["verify", f"--workers={cpus}", options.output], os.getcwd()))
    sys.stderr.write(verified.messages)
    sys.stdout.write(verified.output)
    return verified.status or status


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    options, passed_on = parser.parse_known_args(arguments)
    if not passed_on:
        parser.error("INPUT is missing")
    for flag in passed_on:
        if flag.partition("=")[0] in _OWN_FLAGS:
            parser.error(f"{flag} is set for each part; use --parts, --cpus and --gpus")
    if "--dry-run" in passed_on:
        parser.error("--dry-run needs no cluster; give it to rqmf compress")
    for name, least in (("cpus", 1), ("parts", 1), ("gpus", 0), ("retries", 0)):
        if (value := getattr(options, name)) is not None and value < least:
            parser.error(f"--{name} must be at least {least}")
    if importlib.util.find_spec("ray") is None:
        parser.exit(_EXIT_FAILED, "rqmf.cluster: ray is missing; install this package with its [cluster] extra\n")

    import ray

    try:
        _connect(options.address)
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        return _drive(options, passed_on)
    except (OSError, ray.exceptions.RayError) as error:
        print(f"rqmf.cluster: {error}", file=sys.stderr)
        return _EXIT_FAILED
    except KeyboardInterrupt:
        print("rqmf.cluster: interrupted; the same command resumes", file=sys.stderr)
        return _EXIT_INTERRUPTED
    finally:
        ray.shutdown()


if __name__ == "__main__":
    sys.exit(main())
