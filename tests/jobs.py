"""Real flapwph processes for the tests of batch jobs."""

import subprocess
import time


def wait_until(condition, patience=120):
    """Returns the condition's value once it is true. The patience only keeps a broken test from hanging."""
    end = time.monotonic() + patience
    while not (value := condition()):
        assert time.monotonic() < end, "the condition never came true"
        time.sleep(0.02)
    return value


def is_alive(pid):
    from pathlib import Path

    if not Path("/proc/self").exists():
        return subprocess.run(["ps", "-p", str(pid)], capture_output=True).returncode == 0
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False
