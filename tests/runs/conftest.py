"""Real processes, on lists that take long enough to be stopped."""

import os
import signal
import subprocess
import sys

import pytest


@pytest.fixture
def start(tmp_path):
    """Start the command in a process group of its own, which is ended with the test."""
    started = []

    def begin(*words, environment=None, **streams):
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
        command = [sys.executable, "-m", "eolopt", *map(str, words)]
        options = {"cwd": tmp_path, "text": True, "start_new_session": True, "env": os.environ | (environment or {})}
        started.append(subprocess.Popen(command, preexec_fn=_hear_ctrl_c, **options, **streams))
        return started[-1]

    if os.name != "posix":
        pytest.skip("It needs signals and process groups.")
    yield begin
    for process in started:
        with process:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)


def _hear_ctrl_c():
    signal.signal(signal.SIGINT, signal.SIG_DFL)
