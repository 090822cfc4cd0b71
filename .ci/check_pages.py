"""Runs the commands of the tutorial and the quick how-to pages, and checks what they print and write.

Each ```sh and ```python block is run, in a scratch folder that holds a copy of examples/; a ```bash block is only
shown. Each line of a ```text block must be among the output of the block before it, with whole numbers that are equal
and others that agree to 0.2 % or 0.02, or to 2e-4 if they have seven decimals. Estimated times may differ.
Every warning must be shown. Each file
NAME.results/FILE that a page names must exist at its end. The title of a figure, as in
![...](figures/si.png "si.results/bands.png"), names the file that it shows.
"""

import argparse
import difflib
import math
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

ROOT = Path(__file__).resolve().parent.parent
WALKS = {
    "silicon": (
        "tutorial.md",
        "how-to/python.md",
        "how-to/modes.md",
        "how-to/results.md",
        "how-to/scattering.md",
        "how-to/figures.md",
    ),
    "gruneisen": ("how-to/gruneisen.md",),
    "metal": ("how-to/metal.md", "how-to/finite-displacements.md", "how-to/ase.md"),
    "magnet": ("how-to/magnet.md",),
    "hubbard": ("how-to/hubbard.md",),
    "computing-u": ("how-to/computing-u.md",),
    "electrons": ("how-to/electrons.md",),
    "spin-orbit": ("how-to/spin-orbit.md",),
    "non-collinear": ("how-to/non-collinear.md",),
    "susceptibility": ("how-to/susceptibility.md",),
    "polar": ("how-to/polar-crystal.md",),
    "spectra": ("how-to/spectra.md",),
    "film": ("how-to/film.md",),
    "superconductor": ("how-to/superconductor.md",),
    "relax": ("how-to/relax.md",),
    "elasticity": ("how-to/elasticity.md",),
    "piezo": ("how-to/piezoelectricity.md",),
    "conductivity": ("how-to/conductivity.md",),
    "errors": ("how-to/errors.md",),
    "converge": ("convergence.md",),
    "settings": ("how-to/settings.md",),
}
"""The pages of one walk share a folder, so each may use the results of those before it."""
FIGURE_WIDTH = 640

_PART = re.compile(
    r'^```(?P<kind>sh|python|text)\n(?P<block>.*?)^```|!\[[^]]*]\((?P<figure>\S+) "(?P<source>[^"]+)"\)',
    re.MULTILINE | re.DOTALL,
)
_NUMBER = re.compile(r"([-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?)")
_DURATION = re.compile(r"about \d+ (s|min|h|days)\b")


def _split(line: str) -> tuple[list[str], list[str]]:
    """The words between a line's numbers, and the numbers."""
    parts = _NUMBER.split(_DURATION.sub("some time", line))
    return [" ".join(words.split()) for words in parts[::2]], parts[1::2]


def _same_number(shown: str, printed: str) -> bool:
    if shown.isdigit():
        return shown == printed
    # Energies, moments and positions are printed with this many decimals, and 0.2 % of them would hide a real change.
    if re.search(r"\.\d{7}", shown):
        return abs(float(shown) - float(printed)) < 2e-4
    return math.isclose(float(shown), float(printed), rel_tol=0.002, abs_tol=0.02)


def same_line(shown: str, printed: str) -> bool:
    (words, numbers), (other_words, other_numbers) = _split(shown), _split(printed)
    return words == other_words and all(map(_same_number, numbers, other_numbers))


def successor(shown: str, output: list[str]) -> str:
    """The printed line that takes the place of a shown one: the one with its words and the nearest numbers, if any."""
    words, numbers = _split(shown)

    def distance(printed: str) -> float:
        pairs = zip(map(float, numbers), map(float, _split(printed)[1]), strict=True)
        return sum(abs(old - new) / (abs(old) + abs(new) + 0.1) for old, new in pairs)

    if alike := [line for line in output if _split(line)[0] == words]:
        return min(alike, key=distance)
    return next(iter(difflib.get_close_matches(shown, output, n=1)), shown)


def run(kind: str, block: str, folder: Path) -> list[str]:
    """The lines of standard output and standard error together."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    print(block, end="", flush=True)
    done = subprocess.run(
        ["bash", "-e", "-c", block] if kind == "sh" else [sys.executable, "-c", block],
        cwd=folder,
        env=os.environ | {"PATH": path},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    )
    with (folder / "log").open("a", encoding="utf-8") as log:
        log.write(block + done.stdout)
    if done.returncode:
        sys.exit(f"{done.stdout}These commands exit with status {done.returncode}.")
    return done.stdout.splitlines()


def copy_figure(source: Path, copy: Path) -> None:
    """At the size of a screen and with few colours, which keeps the repository small."""
    with Image.open(source) as image:
        size = FIGURE_WIDTH, round(FIGURE_WIDTH * image.height / image.width)
        small = image.convert("RGB").resize(size, Image.Resampling.LANCZOS)
    small.quantize(128, Image.Quantize.MAXCOVERAGE).save(copy, optimize=True)


def faults(page: Path, folder: Path, refresh: bool) -> list[str]:
    """Follows one page. With `refresh`, its outputs and figures are replaced before they are checked."""
    found: list[str] = []
    outputs: list[list[str]] = [[]]

    def follow(part: re.Match[str]) -> str:
        if part["figure"]:
            if refresh:
                copy_figure(folder / part["source"], page.parent / part["figure"])
        elif part["kind"] != "text":
            outputs.append(run(part["kind"], part["block"], folder))
        else:
            shown, output = part["block"].splitlines(), outputs[-1]
            if refresh:
                shown = [line and successor(line, output) for line in shown] or output
            if missing := [line for line in shown if line and not any(same_line(line, each) for each in output)]:
                found.append("\n".join(["The page shows", *missing, "but the output is", *output]))
            return "\n".join(["```text", *shown, "```"])
        return part[0]

    text = _PART.sub(follow, page.read_text(encoding="utf-8"))
    if refresh:
        page.write_text(text, encoding="utf-8")
    for warning in {line for output in outputs for line in output if line.startswith("Warning")}:
        if not any(same_line(line, warning) for line in text.splitlines()):
            found.append(f"The page does not show this:\n{warning}")
    files = set(re.findall(r"[\w-]+\.results/[\w.]*\w", text))
    found += [f"{name} was not written." for name in sorted(files) if not (folder / name).exists()]
    if len(outputs) == 1:
        found.append("The page has no commands.")
    return [f"{page.relative_to(ROOT)}: {fault}" for fault in found]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("walks", nargs="*", metavar="WALK", help=f"of {', '.join(WALKS)} (default: all)")
    parser.add_argument(
        "--refresh",
        action="store_true",
        help="write the present outputs and figures into the pages; an empty ```text block gets the whole output",
    )
    parser.add_argument("--keep", type=Path, metavar="DIR", help="work in this new folder, and keep it")
    arguments = parser.parse_args()
    if unknown := set(arguments.walks) - set(WALKS):
        parser.error(f"there is no walk {min(unknown)}")
    problems = []
    with tempfile.TemporaryDirectory() as scratch:
        for walk in arguments.walks or WALKS:
            folder = Path(arguments.keep or scratch, walk)
            shutil.copytree(ROOT / "examples", folder / "examples", ignore=shutil.ignore_patterns("*.results"))
            for page in WALKS[walk]:
                problems += faults(ROOT / "docs" / page, folder, arguments.refresh)
    print("\n".join(problems) or "The pages run as written.")
    return bool(problems)


if __name__ == "__main__":
    sys.exit(main())
