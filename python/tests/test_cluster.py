import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import pytest

from rqmf import _binary, cluster
from support import REPOSITORY, compress, contents, has_ended, photo, skip_outside_ci, wait_until

# Ray gets a network with only loopback, and a process tree that ends with the test.
ISOLATED = ["unshare", "--map-root-user", "--net", "--pid", "--mount-proc", "--kill-child"]

# Stands between Ray and rqmf. The first try of part 1 is frozen once it has begun to
# write, so that the test can kill its worker in mid-shard however fast the machine is.
PAUSING = """#!{python}
import os, pathlib, signal, subprocess, sys, time
command, paused = [{program!r}, *sys.argv[1:]], pathlib.Path({paused!r})
if "--part=1/3" not in command or paused.exists():
    os.execv(command[0], command)
signal.signal(signal.SIGTERM, lambda *_: job.kill())
out = pathlib.Path({out!r})
for attempt in range(20):
    job = subprocess.Popen(command)
    while job.poll() is None and not any(out.glob(".rqmf-tmp-1-*")):
        time.sleep(0.001)
    job.send_signal(signal.SIGSTOP)
    frozen = job.poll() is None and os.WIFSTOPPED(os.waitpid(job.pid, os.WUNTRACED)[1])
    if frozen and not (out / "shard-000001.tar").exists():
        break
    job.kill()
    job.wait()
    (out / "shard-000001.tar").unlink(missing_ok=True)
paused.touch()
job.wait()
"""


@pytest.fixture(scope="module")
def many(tmp_path_factory):
    """Enough tiny labelled images for three shards."""
    root = tmp_path_factory.mktemp("many")
    for label in range(7):
        (root / str(label)).mkdir()
        photo(label, 48, 32 + label).save(root / str(label) / "0.jpg")
        for number in range(1, 300):
            os.link(root / str(label) / "0.jpg", root / str(label) / f"{number}.jpg")
    return root


@pytest.fixture(scope="module")
def one_job(many, tmp_path_factory):
    return contents(compress(many, tmp_path_factory.mktemp("one") / "out", "--quality=40"))


@pytest.fixture
def start_driver(tmp_path):
    if not shutil.which("unshare") or subprocess.run([*ISOLATED, "true"]).returncode != 0:
        skip_outside_ci("Ray is only started in a network namespace, and none can be made here")
    # Without this file Ray asks the clouds' metadata services where it is, even with statistics off.
    (tmp_path / "ray_bootstrap_config.yaml").write_text("{}")
    drivers = []

    def start(*arguments, program=None):
        environment = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}
        environment |= {
            "HOME": str(tmp_path),
            "RAY_TMPDIR": sockets,
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # Use 127.0.0.1, and look for no route out.
            "RQMF_BINARY": str(program or _binary.path()),
        }
        loopback = [sys.executable, Path(__file__).with_name("loopback.py")]
        command = [*ISOLATED, *loopback, "-m", "rqmf.cluster", "--address=local", *arguments]
        pipe = subprocess.PIPE
        drivers.append(subprocess.Popen(command, env=environment, cwd=tmp_path, stdout=pipe, stderr=pipe, text=True))
        return drivers[-1]

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as sockets:  # Their paths must be short.
        yield start
        for driver in drivers:
            with driver:
                driver.kill()


def test_ray_survives_a_killed_worker(many, one_job, start_driver, tmp_path):
    program, paused, out = tmp_path / "rqmf", tmp_path / "paused", tmp_path / "out"
    names = {"python": sys.executable, "program": str(_binary.path()), "paused": str(paused), "out": str(out)}
    program.write_text(PAUSING.format(**names))
    program.chmod(0o755)
    driver = start_driver(many, "--quality", "40", "-o", "out", "--parts=3", "--cpus=1", program=program)
    wait_until(lambda: paused.exists() or driver.poll() is not None, 600)
    assert driver.poll() is None, driver.communicate()

    below = psutil.Process(driver.pid).children(recursive=True)
    (job,) = (process for process in below if stopped(process))
    worker = next(parent for parent in job.parents() if parent.cmdline()[0].startswith("ray::"))
    assert not (out / "shard-000001.tar").exists()
    worker.kill()
    wait_until(lambda: has_ended(job))

    output, messages = driver.communicate(timeout=600)
    assert driver.returncode == 0, messages
    assert re.search(r"2,?100", output)
    assert contents(out) == one_job


def stopped(process):
    try:
        return process.status() == psutil.STATUS_STOPPED
    except psutil.NoSuchProcess:
        return False


def test_ray_passes_on_a_refusal(many, start_driver):
    driver = start_driver(many, "-o", "out", "--qualty=40")
    _, messages = driver.communicate(timeout=600)
    assert driver.returncode == 2
    assert messages.count("did you mean --quality") == 1


@pytest.mark.parametrize(
    ("machines", "cpus", "gpus", "plan"),
    [
        ([{"CPU": 16}, {"CPU": 32}, {}], None, 0, (16, 3)),
        ([{"CPU": 16}, {"CPU": 6}], 4, 0, (4, 5)),
        ([{"CPU": 32, "GPU": 4}, {"CPU": 2}], None, 1, (8, 4)),
        ([{"CPU": 32, "GPU": 4}], 20, 2, (20, 1)),
        ([{"CPU": 2, "GPU": 4}], None, 1, (1, 2)),
        ([{"CPU": 8}], None, 1, (1, 0)),
        ([{"CPU": 8}], 9, 0, (9, 0)),
    ],
)
def test_plan(machines, cpus, gpus, plan):
    assert cluster._plan(machines, cpus, gpus) == plan


def test_a_part_ends_with_its_worker(tmp_path):
    program = tmp_path / "rqmf"
    program.write_text("#!/bin/sh\nexec sleep 600\n")
    program.chmod(0o755)
    command = [sys.executable, "-c", "from rqmf import cluster; cluster._run([], '.')"]
    with subprocess.Popen(command, env={**os.environ, "RQMF_BINARY": str(program)}) as worker:
        try:
            below = psutil.Process(worker.pid).children
            wait_until(lambda: any(process.name() == "sleep" for process in below(recursive=True)))
            started = below(recursive=True)
        finally:
            worker.kill()
    wait_until(lambda: all(map(has_ended, started)))


def test_the_manuals_slurm_script(many, one_job, tmp_path):
    manual = (REPOSITORY / "docs" / "clusters.md").read_text()
    (script,) = re.findall(r"```bash\n(#!/bin/bash\n#SBATCH.*?)```", manual, re.DOTALL)
    path = f"{_binary.path().parent}{os.pathsep}{os.environ['PATH']}"
    slurm = {"PATH": path, "SLURM_CPUS_PER_TASK": "1", "SLURM_ARRAY_TASK_COUNT": "3"}
    command = ["bash", "-c", script, "compress.sbatch", many, "-o", tmp_path / "out", "--quality=40"]
    tasks = [subprocess.Popen(command, env={**slurm, "SLURM_ARRAY_TASK_ID": str(task)}) for task in range(3)]
    assert [task.wait() for task in tasks] == [0, 0, 0]
    assert contents(tmp_path / "out") == one_job
