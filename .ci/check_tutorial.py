"""Runs the commands of docs/tutorial.md in an empty folder, and checks what the page says that they print and write.

python .ci/check_tutorial.py

Each ```sh block is run. Each line of a ```text block must be among the output of the block before it, with numbers
that agree to 0.5 % or 0.05. Each file inp.results/NAME that the page names must exist at the end.
"""

import math
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

PAGE = Path(__file__).resolve().parent.parent / "docs" / "tutorial.md"


def same_word(shown: str, printed: str) -> bool:
    try:
        return math.isclose(float(shown), float(printed), rel_tol=0.005, abs_tol=0.05)
    except ValueError:
        return shown == printed


def is_among(line: str, output: str) -> bool:
    words = line.split()
    return any(
        len(row) == len(words) and all(map(same_word, words, row)) for row in map(str.split, output.splitlines())
    )


def run(commands: str, folder: Path) -> str:
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    print(commands, end="", flush=True)
    done = subprocess.run(
        ["bash", "-e", "-c", commands], cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(f"{done.stdout}{done.stderr}The tutorial's commands exit with status {done.returncode}.")
    return done.stdout


def faults(page: str, folder: Path) -> list[str]:
    found, output = [], ""
    for kind, block in re.findall(r"^```(sh|text)\n(.*?)^```", page, re.MULTILINE | re.DOTALL):
        if kind == "sh":
            output = run(block, folder)
        elif missing := [line for line in block.splitlines() if not is_among(line, output)]:
            found.append("\n".join(["The page shows", *missing, "but the output is", output]))
    files = set(re.findall(r"inp\.results/[\w.]*\w", page))
    found += [f"{name} was not written." for name in sorted(files) if not (folder / name).is_file()]
    return found if files else ["The page names no result."]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        problems = faults(PAGE.read_text(encoding="utf-8"), Path(scratch))
    print("\n".join(problems) or "The tutorial runs as written.")
    sys.exit(bool(problems))
