"""A Loader leaves nothing behind, and needs no room in /dev/shm."""

import gc
import multiprocessing
import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import rqmf
from rqmf import _ranks
from support import has_ended, servers, skip_outside_ci, wait_until


@pytest.fixture(autouse=True, scope="module")
def without_earlier_tests_loaders():
    gc.collect()


def holdings():
    us = psutil.Process()
    return servers(us), us.num_fds(), Path("/proc/self/maps").read_text().count("memfd:rqmf")


@pytest.mark.parametrize("ending", ["break", "error", "close", "close in a loop", "forget"])
def test_every_ending_frees_everything(packed, ending):
    before, loader = holdings(), rqmf.Loader(packed, 2, 8)
    loop = iter(loader)
    next(loop)
    assert holdings() != before
    if ending == "error":
        with pytest.raises(KeyboardInterrupt):
            loop.throw(KeyboardInterrupt)
    elif ending == "close in a loop":
        loader.close()
    elif ending != "break":
        assert sum(1 for _ in loop) == 5
        loader = loader.close() if ending == "close" else None
    del loop
    assert holdings() == before


def test_a_batch_from_a_loop_that_was_left_holds_only_itself(packed):
    before = holdings()
    images, _ = next(iter(rqmf.Loader(packed, 2, 8, train=False)))
    assert holdings() == before
    assert images.tolist() == next(iter(rqmf.Loader(packed, 12, 8, train=False)))[0][:2].tolist()


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_childs_batch_is_its_own(packed):
    context = multiprocessing.get_context("fork")
    edited, ended = context.Event(), context.Event()

    def child(pixels, then):
        pixels[0] = then[0] = 7
        edited.set()
        os._exit(0 if ended.wait(120) and (pixels == then).all() else 1)

    loop = iter(rqmf.Loader(packed, 2, 8, workers=1, indices=list(range(12)) * 4))
    pixels = next(loop)[0].numpy()
    then = pixels.copy()
    (process := context.Process(target=child, args=(pixels, then))).start()
    assert edited.wait(120) and (pixels == then).all()
    del pixels
    assert sum(1 for _ in loop) == 23
    ended.set()
    process.join()
    assert process.exitcode == 0


@pytest.mark.parametrize(
    ("variables", "cgroups", "cores"),
    [
        ("", {}, 32),
        ("LOCAL_WORLD_SIZE=4 WORLD_SIZE=16", {}, 8),
        ("WORLD_SIZE=2", {}, 16),
        ("SLURM_TASKS_PER_NODE=4(x2),3", {}, 8),
        ("SLURM_NTASKS_PER_NODE=4 SLURM_CPUS_ON_NODE=128", {}, 32),
        ("SLURM_NTASKS_PER_NODE=4 SLURM_CPUS_PER_TASK=6", {}, 6),
        ("SLURM_NTASKS_PER_NODE=1 SLURM_CPUS_PER_TASK=32 LOCAL_WORLD_SIZE=8", {}, 4),
        ("", {"pod/job/cpu.max": "max 100000", "pod/cpu.max": "650000 100000"}, 6),
        ("LOCAL_WORLD_SIZE=2", {"cpu.max": "50000 100000"}, 1),
        ("", {"cpu,cpuacct/cpu.cfs_quota_us": "300000", "cpu,cpuacct/cpu.cfs_period_us": "100000"}, 3),
        ("", {"cpu,cpuacct/cpu.cfs_quota_us": "-1", "cpu,cpuacct/cpu.cfs_period_us": "100000"}, 32),
    ],
)
def test_workers_are_this_ranks_share_of_the_cores(tmp_path, monkeypatch, variables, cgroups, cores):
    for name, text in {"own": "3:memory:/\n2:cpu,cpuacct:/docker/1\n0::/pod/job", **cgroups}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(_ranks, "_PROC_CGROUP", tmp_path / "own")
    monkeypatch.setattr(_ranks, "_CGROUPS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(32))
    monkeypatch.setattr(os, "environ", dict(variable.split("=") for variable in variables.split()))
    monkeypatch.setattr("torch.cuda.device_count", lambda: 0)
    assert _ranks.cores() == cores


def test_a_killed_process_is_an_error_in_a_loop_and_replaced_after_it(packed):
    others, loader = servers(psutil.Process()), rqmf.Loader(packed, 1, 8, workers=1)

    def kill():
        (server,) = set(servers(psutil.Process())) - set(others)
        server.kill()
        # It shows as a zombie while its other threads are still ending, and only then can its parent tell.
        os.waitid(os.P_PID, server.pid, os.WEXITED | os.WNOWAIT)

    loop = iter(loader)
    next(loop)
    kill()
    with pytest.raises(rqmf.Error, match="ended unexpectedly"):
        list(loop)
    assert len(list(loader)) == 12
    kill()
    assert len(list(loader)) == 12


# One process serves for all of this, as importing PyTorch takes seconds.
SCRIPT = """
import itertools, os, shutil, signal, sys, rqmf
signal.signal(signal.SIGINT, signal.default_int_handler)
loader = rqmf.Loader(sys.argv[1], 128, indices=[0] * 100_000, dtype="float32")  # 77 MB a batch
try:
    for number, batch in enumerate(itertools.chain.from_iterable(itertools.repeat(loader))):
        if number == 1:
            print(shutil.disk_usage("/dev/shm").used >> 20, shutil.disk_usage("/dev/shm").total >> 20)
except KeyboardInterrupt:
    print("interrupted")
sys.stdin.readline()
for batch in loader:
    if os.fork():
        print("forked")
    sys.stdin.read()
    os._exit(0)
"""


def test_ctrl_c_and_a_killed_parent_with_a_small_dev_shm(packed):
    mount = 'mount -t tmpfs -o size=64m small /dev/shm && exec "$@"'
    small = ["unshare", "--user", "--map-root-user", "--mount", "sh", "-c", mount, "sh"]
    if subprocess.run([*small, "true"]).returncode != 0:
        skip_outside_ci("no mount namespace can be made here")
    command, pipe = [*small, sys.executable, "-u", "-c", SCRIPT, packed], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, bufsize=0, start_new_session=True) as process:
        try:
            parent = psutil.Process(process.pid)
            assert process.stdout.readline() == b"0 64\n"
            os.killpg(process.pid, signal.SIGINT)
            assert process.stdout.readline() == b"interrupted\n"
            assert parent.children() == []
            process.stdin.write(b"\n")
            assert process.stdout.readline() == b"forked\n"
            (server,) = servers(parent)
        finally:
            process.kill()
        wait_until(lambda: has_ended(server))  # Although the forked child lives on.
