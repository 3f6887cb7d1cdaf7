"""The decoder processes end with their Python, and Python outlives them."""

import os
import signal
import subprocess
import sys

import psutil
import pytest

import rqmf
from rqmf import _server
from support import has_ended, photo, servers, wait_until

START = "import os, sys, time, rqmf; data = rqmf.Dataset(sys.argv[1]); data[0]\n"


@pytest.fixture
def start(packed):
    """Run a script that has read an image, up to its first line of output."""
    started = []

    def run(script):
        command = [sys.executable, "-u", "-W", "error", "-c", START + script, packed]
        pipe = subprocess.PIPE
        process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, start_new_session=True)
        started.append(process)
        process.stdout.readline()
        (server,) = servers(psutil.Process(process.pid))
        return process, server

    yield run
    for process in started:
        with process:
            process.kill()


def test_a_normal_exit_is_silent_and_reaps_the_server(start):
    process, server = start("print(); sys.stdin.read()")
    assert process.communicate() == (b"", b"")
    assert not server.is_running()


def test_a_forked_child_does_not_keep_a_killed_parents_server_alive(start):
    process, server = start("os.fork() or print()\nsys.stdin.read()")
    process.kill()
    wait_until(lambda: has_ended(server))


def test_ctrl_c_is_left_to_python(start):
    # A shell's background job inherits a SIGINT that is ignored, so the script asks for it.
    script = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "try:\n print()\n while True: time.sleep(0.01)\n"
        "except KeyboardInterrupt: print(data[1][1]); sys.stdin.read()"
    )
    process, server = start(script)
    os.killpg(process.pid, signal.SIGINT)
    assert process.stdout.readline() == b"0\n"
    assert servers(psutil.Process(process.pid)) == [server]


def test_a_killed_server_is_replaced():
    data = rqmf.encode(photo(0, 16, 8))
    for server in servers(psutil.Process()):
        server.kill()
        wait_until(lambda server=server: has_ended(server))
    assert rqmf.decode(data).shape == (8, 16, 3)


def test_an_interrupted_call_does_not_answer_the_next(monkeypatch):
    small, large = rqmf.encode(photo(0, 8, 8)), rqmf.encode(photo(0, 32, 32))

    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(_server.Server, "_read", interrupt)
        rqmf.decode(small)
    assert rqmf.decode(large).shape == (32, 32, 3)


@pytest.mark.parametrize(("script", "cause"), [(None, "no rqmf program"), ("exit 7", "ended unexpectedly")])
def test_a_broken_program_is_an_error(tmp_path, packed, script, cause):
    program = tmp_path / "rqmf"
    if script:
        program.write_text(f"#!/bin/sh\n{script}\n")
        program.chmod(0o755)
    environment = {**os.environ, "RQMF_BINARY": str(program)}
    done = subprocess.run([sys.executable, "-c", START, packed], env=environment, capture_output=True, text=True)
    assert cause in done.stderr.splitlines()[-1]
