"""What differs between operating systems. These tests run on all of them."""

import os
import subprocess
import sys
import tempfile

import psutil
import pytest
from places import example

import eolopt


def test_redirected_output_is_utf_8_whatever_the_code_page(tmp_path):
    row = "{state: Łódź, action: 修理, cost: 1, next: Łódź}"
    (tmp_path / "p.yaml").write_text(f"model: mdp\ncriterion: average\nactions: [{row}]", "utf-8")
    legacy = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "PYTHONIOENCODING": ""}
    command = [sys.executable, "-m", "eolopt", "solve", "p.yaml", "--method", "dp"]
    done = subprocess.run(command, cwd=tmp_path, env=legacy, capture_output=True, stdin=subprocess.DEVNULL)
    assert "Choose 修理 in state Łódź." in done.stdout.decode("utf-8"), done.stderr


def test_a_file_is_written_without_tempfile(tmp_path, monkeypatch):
    """On Windows its folders shut colleagues out, and it hangs where it may not write."""
    process = example("mdp")
    for name in ("mkdtemp", "mkstemp", "TemporaryFile", "NamedTemporaryFile"):
        monkeypatch.delattr(tempfile, name)
    eolopt.write(process, tmp_path / "process.yaml")
    assert [path.name for path in tmp_path.iterdir()] == ["process.yaml"]


def test_a_folder_that_may_not_be_written_is_an_error_at_the_first_try(tmp_path, monkeypatch):
    process = example("mdp")
    tries = []

    def denied(*arguments):
        tries.append(arguments)
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(os, "mkdir", denied)
    with pytest.raises(eolopt.ScenarioError, match=r"cannot be written \(access is denied\)"):
        eolopt.write(process, tmp_path / "process.yaml")
    assert len(tries) == 1


def test_workers_end_with_a_parent_that_is_killed():
    code = """
import os, time
from eolopt.core import parallel

def work(_):
    print(os.getpid(), flush=True)
    time.sleep(120)

with parallel.using(workers=2):
    parallel.parallel_map(work, range(8), "waiting")
"""
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", code], **streams) as launched:
        workers = [psutil.Process(int(launched.stdout.readline())) for _ in range(2)]
        launched.kill()
    _, alive = psutil.wait_procs(workers, timeout=5)
    alive = [worker for worker in alive if worker.status() != psutil.STATUS_ZOMBIE]
    for worker in alive:
        worker.kill()
    assert not alive
