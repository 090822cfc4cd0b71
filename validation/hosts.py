"""Runs MPI across two hosts, which are two network namespaces of this machine with a cable between them.

Each has a name and process numbers of its own too, so the ranks share nothing but the folder. This needs root.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from flapwph.input.writer import write_input
from flapwph.model.defaults import FREQUENCY_TOLERANCE
from validation.findings import conclude
from validation.lab import example, varied

_MPIEXEC = Path(sys.executable).with_name("mpiexec")
_ADDRESSES = ("10.254.0.1", "10.254.0.2")
_DEVICE = "cable"
_QPOINTS = [(0, 0.5, 0.5), (0.5, 0.5, 0.5), (0, 0.25, 0.25), (0.25, 0.25, 0.25)]
_LOGIN = """#!/bin/sh
# In place of rsh: HOST COMMAND...
host=$1; shift
exec ip netns exec {prefix}-$host unshare --uts --pid --fork --kill-child --mount-proc sh -c "hostname $host; $*"
"""


def _ip(*arguments: str) -> None:
    subprocess.run(["ip", *arguments], check=True, capture_output=True)


@contextmanager
def _hosts(prefix: str) -> Iterator[None]:
    names = [f"{prefix}-{address}" for address in _ADDRESSES]
    try:
        for name in names:
            _ip("netns", "add", name)
        _ip("-n", names[0], "link", "add", _DEVICE, "type", "veth", "peer", "name", _DEVICE, "netns", names[1])
        for name, address in zip(names, _ADDRESSES, strict=True):
            _ip("-n", name, "address", "add", f"{address}/30", "dev", _DEVICE)
            for device in "lo", _DEVICE:
                _ip("-n", name, "link", "set", device, "up")
        yield
    finally:
        for name in names:
            subprocess.run(["ip", "netns", "delete", name], capture_output=True)


def _bytes_sent(prefix: str) -> int:
    counter = [
        "ip",
        "netns",
        "exec",
        f"{prefix}-{_ADDRESSES[1]}",
        "cat",
        f"/sys/class/net/{_DEVICE}/statistics/tx_bytes",
    ]
    return int(subprocess.run(counter, check=True, capture_output=True).stdout)


def _run(folder: Path, name: str, launcher: list[str], *options: str) -> tuple[np.ndarray, str]:
    """The frequencies and the log."""
    command = [*launcher, sys.executable, "-m", "flapwph", "dfpt", "inp.xml", "-o", name, *options]
    network = {"UCX_TLS": "tcp,self", "UCX_NET_DEVICES": _DEVICE, "FI_PROVIDER": "tcp", "FI_TCP_IFACE": _DEVICE}
    with (folder / f"{name}.log").open("w") as log:
        streams: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
        subprocess.run(command, cwd=folder, env=os.environ | network, timeout=600, check=True, **streams)
    points = json.loads((folder / name / "phonons.json").read_text())["qpoints"]
    return np.array([point["frequencies"] for point in points]), (folder / f"{name}.log").read_text()


def _run_all(folder: Path, prefix: str) -> dict[str, bool]:
    login = folder / "login"
    login.write_text(_LOGIN.format(prefix=prefix))
    login.chmod(0o755)
    launcher = ["ip", "netns", "exec", f"{prefix}-{_ADDRESSES[0]}", str(_MPIEXEC), "-iface", _DEVICE, "-n", "2"]
    launcher += ["-hosts", ",".join(_ADDRESSES), "-launcher", "rsh", "-launcher-exec", str(login)]
    wanted = _run(folder, "plain", [])[0]
    shared = _run(folder, "shared", launcher, "--q-groups", "1")[0]
    sent = _bytes_sent(prefix)
    apart, log = _run(folder, "apart", launcher)
    return {
        "ranks that share each q give the frequencies of a plain run": np.abs(shared - wanted).max()
        < FREQUENCY_TOLERANCE,
        "their sums go through the cable": sent > 1e6,
        "by default they take different q points": "take different q points" in log and "(elsewhere)" in log,
        "that gives the frequencies of a plain run": np.abs(apart - wanted).max() < FREQUENCY_TOLERANCE,
    }


def check() -> bool:
    """Prints what it finds, and returns whether all holds. The folder of the runs is kept if not."""
    if os.geteuid() or not (shutil.which("ip") and shutil.which("unshare") and _MPIEXEC.exists()):
        print("SKIPPED: two hosts need root, Debian's iproute2 and the mpiexec that `make install` brings.")
        return True
    folder, prefix = Path(tempfile.mkdtemp(prefix="hosts-")), f"flapwph-{os.getpid()}"
    (folder / "inp.xml").write_text(write_input(varied(example("cu"), kmesh=8, qpoints=_QPOINTS)), encoding="utf-8")
    try:
        with _hosts(prefix):
            found = _run_all(folder, prefix)
    except (subprocess.SubprocessError, OSError) as error:
        found = {f"the jobs run ({error})": False}
    return conclude("Two hosts", found, folder)


if __name__ == "__main__":
    sys.exit(not check())
