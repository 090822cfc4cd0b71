"""What a batch queue does to a run: real processes, real signals and real MPI ranks."""

import json
import os
import pty
import re
import resource
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack, suppress
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from jobs import Job, frequencies, is_alive, iterations, result, wait_until, write_input

from flapwph.cli.main import cli, run
from flapwph.store.claims import Claims

MPIEXEC = shutil.which("mpiexec", path=os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]))
needs_mpi = pytest.mark.skipif(not (MPIEXEC and find_spec("mpi4py")), reason="needs mpi4py and mpiexec")
TWO_RANKS = (MPIEXEC, "-n", "2")


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("serial")
    assert run(["dfpt", str(write_input(folder)), "--jobs", "1"]) == 0
    return folder


@pytest.fixture
def empty(tmp_path):
    return write_input(tmp_path).parent


@pytest.fixture
def grounded(empty, serial):
    (empty / "inp.results").mkdir()
    shutil.copy(serial / "inp.results/scf.h5", empty / "inp.results")
    return empty


def assert_complete(folder, serial):
    assert list(frequencies(folder)) == [1, 2, 3]
    np.testing.assert_allclose(list(frequencies(folder).values()), list(frequencies(serial).values()), atol=1e-3)
    assert not [*folder.glob("inp.results/checkpoints/*"), *folder.glob("inp.results/.*.partial")]


def workers(job):
    job.wait_for("halted")
    return [int(pid) for pid in job.log.partition("halted with workers")[2].split()]


def status(folder, capsys):
    capsys.readouterr()
    assert run(["status", str(folder / "inp.xml"), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    return [entry["status"] for entry in (found["ground_state"], *found["qpoints"])]


@pytest.mark.slow
def test_kill_9_loses_only_the_iteration_under_way(empty, serial, capsys):
    with Job(empty, "dfpt --jobs 2", halt="Ground state:3") as job:
        (worker,) = workers(job)
        assert status(empty, capsys) == ["running", "to do", "to do", "to do"]
        job.process.kill()
        wait_until(lambda: not is_alive(worker))
    (empty / "inp.results/.scf.h5.0123abcd.partial").write_bytes(b"half a file")
    with Job(empty, "dfpt --jobs 1", halt="q 2:3") as job:
        job.wait_for("halted")
        assert iterations(job.log, "Ground state")[0] == 4
        assert status(empty, capsys) == ["done", "done", "running", "done"]
    assert status(empty, capsys) == ["done", "done", "to do", "done"]
    log = Job(empty, "dfpt --jobs 2").finish()
    assert (iterations(log, "Ground state"), iterations(log, "q 1"), iterations(log, "q 2")[0]) == ([], [], 4)
    assert_complete(empty, serial)


@pytest.mark.parametrize(("number", "label"), [(signal.SIGTERM, "Ground state"), (signal.SIGINT, "q ")])
def test_a_signal_to_the_whole_job_saves_and_exits_4(empty, capsys, number, label):
    with Job(empty, "dfpt --jobs 2", halt=f"{label}:2") as job:
        (worker,) = workers(job)
        os.killpg(job.process.pid, number)
        assert job.finish(4).count(f"Stopped: Received {number.name}.") == 1
    assert not is_alive(worker) and not Claims(empty / "inp.results").running()
    halted = re.findall(rf"^({label}\d*)\b.*: iteration 2,", job.log, re.MULTILINE)[0]
    chosen = halted[2:] if label == "q " else "1"
    assert run(["dfpt", str(empty / "inp.xml"), "--jobs", "1", "--max-iterations", "1", "--q", chosen]) in (0, 3)
    assert iterations(capsys.readouterr().out, halted) == [3]


@pytest.mark.slow
def test_an_array_shares_the_work_and_takes_over_from_a_dead_job(empty, serial):
    with ExitStack() as stack:
        first = stack.enter_context(Job(empty, "dfpt --jobs 1 --q 1", halt="Ground state:2"))
        first.wait_for("halted")
        jobs = [stack.enter_context(Job(empty, f"dfpt --jobs 1 --q {n}")) for n in (1, 2, 3)]
        for job in jobs:
            job.wait_for("Ground state: waiting")
        first.process.kill()
        log = "".join(job.finish() for job in jobs)
    assert iterations(log, "Ground state") == list(range(3, result(serial, "scf.json")["iterations"] + 1))
    assert [iterations(log, f"q {n}").count(1) for n in (1, 2, 3)] == [1, 1, 0]
    assert_complete(empty, serial)


def test_a_full_disk_gets_one_message_and_harms_nothing(grounded):
    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))

    log = Job(grounded, "dfpt --jobs 1", preexec_fn=limit_file_size).finish(1)
    assert log.count("Error:") == 1 and "the disk is full" in log
    files = {path.name for path in (grounded / "inp.results").rglob("*") if path.is_file()}
    assert files <= {"scf.h5", "scf.json"}
    assert run(["scf", str(grounded / "inp.xml"), "--jobs", "1", "--max-iterations", "1"]) == 0


def test_a_terminal_gets_a_bar_and_its_cursor_back(empty):
    screen, terminal = pty.openpty()
    shown = b""
    with Job(empty, "scf --jobs 1", stdout=terminal, environment={"TERM": "xterm", "COLUMNS": "100"}) as job:
        os.close(terminal)
        with suppress(OSError):
            while chunk := os.read(screen, 4096):
                shown += chunk
        os.close(screen)
        job.finish()
    text = shown.decode()
    assert "━" in text and ": iteration" not in text and "converged after" in text
    assert text.rindex("\x1b[?25h") > text.rindex("\x1b[?25l")


def test_help_loads_no_numerical_library():
    script = "import sys; from flapwph.cli.main import run; run(['--help']); run(['dfpt', '-h']); print(*sys.modules)"
    words = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert set(cli.commands) <= set(words) and "click" in words and not {"numpy", "lxml", "rich"} & set(words)


@needs_mpi
@pytest.mark.parametrize("groups", [1, 2])
def test_two_mpi_ranks_equal_one_process_and_print_once(empty, serial, groups):
    with Job(empty, f"dfpt --q-groups {groups}", launcher=TWO_RANKS) as job:
        log = job.finish()
    assert [log.count(text) for text in ("Ground state: iteration 1,", ": converged", "phonons.json,")] == [1, 3, 1]
    assert ("(elsewhere)" in log) == (groups == 2)
    assert_complete(empty, serial)


_FAIL_ON_ONE_RANK = """
import sys
from flapwph.errors import InputError
from flapwph.parallel import mpi
from flapwph.cli import main

def fail(worker):
    if worker.rank == 1:
        raise InputError("One rank failed.")
    return 1

def one(worker):
    return 1

def fail_or_work_for_ever(pool):
    while pool.number == 0:
        assert pool.sum(one) == 2
        pool.raise_if_cancelled()
    raise InputError("One rank failed.")

def body(*args, **kwargs):
    if sys.argv[1] == "groups":
        mpi.world().side_by_side(2, fail_or_work_for_ever)
    mpi.world().sum(fail)

main.cli.main = body
main.main()
"""


@needs_mpi
@pytest.mark.parametrize("where", ["pool", "groups"])
def test_an_error_on_one_rank_ends_all_with_one_message(where):
    command = [MPIEXEC, "-n", "3", sys.executable, "-c", _FAIL_ON_ONE_RANK, where]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, stdin=subprocess.DEVNULL)
    assert (done.returncode, done.stderr) == (2, "Error: One rank failed.\n")


def test_several_tasks_without_mpi4py_say_so_once(empty):
    (empty / "mpi4py.py").write_text("raise ModuleNotFoundError(\"No module named 'mpi4py'\")")
    task = {"PYTHONPATH": str(empty), "SLURM_STEP_NUM_TASKS": "2"}
    first, second = (Job(empty, "scf", environment=task | {"SLURM_PROCID": rank}) for rank in "01")
    assert "started as 2 tasks, but cannot load mpi4py" in first.finish(2)
    assert second.finish() == "" and not (empty / "inp.results").exists()


@pytest.mark.parametrize("has_mpi4py", [False, pytest.param(True, marks=needs_mpi)])
def test_a_command_from_the_shell_of_srun_runs_alone_without_a_terminal(empty, has_mpi4py):
    shell = {"SLURM_PTY_PORT": "1", "SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "4"}
    if not has_mpi4py:
        (empty / "mpi4py.py").write_text("raise ImportError('none')")
        shell["PYTHONPATH"] = os.pathsep.join([str(empty), *sys.path])
    assert "running alone" in Job(empty, "scf --jobs 1", environment=shell).finish()
    assert result(empty, "scf.json")["converged"]


@needs_mpi
def test_ranks_that_are_started_from_the_shell_of_srun_work_together(empty):
    with Job(empty, "scf --jobs 2", launcher=TWO_RANKS, environment={"SLURM_PTY_PORT": "1"}) as job:
        log = job.finish()
    assert "each rank is one worker" in log and log.count("iteration 1,") == 1
