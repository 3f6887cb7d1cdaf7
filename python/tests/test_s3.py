"""Runs beside_s3.py in a network that has only loopback and an S3 server."""

import os
import subprocess
import sys
from pathlib import Path

from support import REPOSITORY, skip_outside_ci


def test_readers_and_ray_take_urls():
    withs3 = os.environ.get("RQMF_TEST_WITHS3", REPOSITORY / "build" / "withs3")
    if not os.path.exists(withs3):
        skip_outside_ci("needs an S3 server: make s3-server withs3")
    tests = Path(__file__).with_name("beside_s3.py")
    done = subprocess.run([withs3, sys.executable, "-m", "pytest", "-q", tests], capture_output=True, text=True)
    if done.stderr.startswith("withs3: needs"):
        skip_outside_ci(done.stderr)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "skipped" not in done.stdout
