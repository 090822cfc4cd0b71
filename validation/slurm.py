"""Submits the scripts of examples/slurm to a private Slurm on this machine, cancels one, and resumes it.

python -m validation.slurm

It needs the programs of Debian's slurm-wlm and munge, and is skipped without them. Their system-wide services are not
used: the daemons run as this user, on free ports of the loopback address, with a key of their own.
"""

import getpass
import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from flapwph.input.writer import write_input
from validation.findings import conclude
from validation.lab import ROOT, example, varied

TOLERANCE = 2e-3
"""In cm⁻¹: twice the default tolerance of a response."""

_QPOINTS = [[0, 0.5, 0.5], [0.5, 0.5, 0.5], [0.25, 0.5, 0.75], [0.125, 0.25, 0.5]]
_PROGRAMS = ("munged", "slurmctld", "slurmd", "sbatch", "scancel", "sinfo", "squeue", "srun")
_PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", ""), "/usr/sbin"])
_PATIENCE = 600


def _free_ports(count: int) -> list[int]:
    with ExitStack() as stack:
        return [stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)]


def _configuration(folder: Path) -> str:
    """Two nodes that claim the cores and the memory that the scripts ask for."""
    (controller, *ports), user, host = _free_ports(3), getpass.getuser(), socket.gethostname().partition(".")[0]
    nodes = (
        f"NodeName=node{number} NodeHostname={host} NodeAddr=127.0.0.1 Port={port} CPUs=8 RealMemory=17000"
        for number, port in enumerate(ports)
    )
    return "\n".join(
        [
            "ClusterName=validation",
            f"SlurmctldHost={host}(127.0.0.1)",
            f"SlurmctldPort={controller}",
            "CommunicationParameters=NoInAddrAny,NoCtldInAddrAny",
            f"AuthInfo=socket={folder}/munge.socket",
            f"SlurmUser={user}",
            f"SlurmdUser={user}",
            f"StateSaveLocation={folder}",
            f"SlurmdSpoolDir={folder}/%n",
            f"SlurmctldPidFile={folder}/controller.pid",
            f"SlurmdPidFile={folder}/%n.pid",
            "SlurmdParameters=config_overrides",
            "ProctrackType=proctrack/linuxproc",
            "TaskPlugin=task/none",
            "SelectType=select/cons_tres",
            "ReturnToService=2",
            *nodes,
            "PartitionName=all Nodes=ALL Default=YES State=UP\n",
        ]
    )


def _wait(what: str, holds: Callable[[], object], seconds: float = _PATIENCE) -> None:
    deadline = time.monotonic() + seconds
    while not holds():
        if time.monotonic() > deadline:
            raise RuntimeError(f"waited {seconds:.0f} s for {what}")
        time.sleep(0.2)


class Cluster:
    def __init__(self, folder: Path) -> None:
        self.environment = os.environ | {"PATH": _PATH, "SLURM_CONF": str(folder / "slurm.conf")}

    def run(self, *command: str | Path, folder: Path | None = None) -> str:
        done = subprocess.run(command, cwd=folder, env=self.environment, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"{command[0]} ended with status {done.returncode}: {done.stderr}")
        return done.stdout.strip()

    def submit(self, script: str, folder: Path, *options: str) -> str:
        return self.run("sbatch", "--parsable", *options, ROOT / "examples/slurm" / script, "inp.xml", folder=folder)

    def drain(self) -> None:
        _wait("the jobs to end", lambda: not self.run("squeue", "--noheader"))


@contextmanager
def _cluster(folder: Path) -> Iterator[Cluster]:
    cluster, key = Cluster(folder), folder / "munge.key"
    key.touch(0o600)
    key.write_bytes(os.urandom(64))
    (folder / "slurm.conf").write_text(_configuration(folder))
    files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed")]
    daemons = [
        ["munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files],
        ["slurmctld", "-D"],
        *(["slurmd", "-D", "-N", f"node{number}"] for number in range(2)),
    ]
    with ExitStack() as stack, (folder / "daemons.log").open("w") as log:
        for command in daemons:
            daemon = subprocess.Popen(command, env=cluster.environment, stdout=log, stderr=log)
            stack.enter_context(daemon)
            stack.callback(daemon.terminate)
            _wait("munge", (folder / "munge.socket").exists, 30)
        _wait("the nodes", lambda: cluster.run("sinfo", "--noheader", "--format=%t %D") == "idle 2", 60)
        stack.callback(cluster.run, "scancel", "--partition=all")
        yield cluster


def _frequencies(folder: Path) -> np.ndarray:
    points = json.loads((folder / "inp.results/phonons.json").read_text())["qpoints"]
    return np.array([point["frequencies"] for point in points])


def _logs(folder: Path) -> str:
    return "".join(path.read_text() for path in sorted(folder.glob("flapwph-*.log")))


def _run_all(cluster: Cluster, plain: Path, array: Path, mpi: Path) -> dict[str, bool]:
    cluster.run("flapwph", "dfpt", "inp.xml", folder=plain)
    cluster.submit("array.sh", array, f"--array=1-{len(_QPOINTS)}")
    cluster.drain()
    job = cluster.submit("mpi.sh", mpi, "--ntasks-per-node=1")
    _wait("the MPI job's second iteration", lambda: "iteration 2," in _logs(mpi))
    cluster.run("scancel", job)
    cluster.drain()
    unfinished = not (mpi / "inp.results/phonons.json").exists()
    cluster.submit("mpi.sh", mpi, "--ntasks-per-node=1")
    cluster.drain()
    wanted = _frequencies(plain)

    def agrees(folder: Path) -> bool:
        return len(found := _frequencies(folder)) == len(wanted) and bool(np.abs(found - wanted).max() < TOLERANCE)

    return {
        "the array gives the frequencies of a plain run": agrees(array),
        "the array computes one ground state": _logs(array).count("Ground state: converged") == 1,
        "scancel stops the MPI job before its end": unfinished and "Traceback" not in _logs(mpi),
        "the next MPI job repeats no iteration": _logs(mpi).count("Ground state: iteration 1,") == 1,
        "its ranks are connected": "take different q points" in _logs(mpi),
        "it gives the frequencies of a plain run": agrees(mpi),
    }


def check() -> bool:
    """Prints what it finds, and returns whether all holds. The folder of the runs is kept if not."""
    if missing := [program for program in _PROGRAMS if not shutil.which(program, path=_PATH)]:
        print(f"SKIPPED: the batch jobs need {missing[0]}, which Debian's slurm-wlm brings.")
        return True
    folder = Path(tempfile.mkdtemp(prefix="slurm-"))
    runs = [folder / name for name in ("plain", "array", "mpi")]
    for run in runs:
        run.mkdir()
        (run / "inp.xml").write_text(write_input(varied(example("cu"), kmesh=8, qpoints=_QPOINTS)), encoding="utf-8")
    try:
        with _cluster(folder) as cluster:
            found = _run_all(cluster, *runs)
    except (RuntimeError, OSError) as error:
        found = {f"the jobs run ({error})": False}
    return conclude("Slurm", found, folder)


if __name__ == "__main__":
    sys.exit(not check())
