"""Measures the figures of validation.md, convergence.md and polar.md in docs/, and writes them into those pages.

With no argument it measures everything, and then runs elements.py. SECTION or SECTION:CASE,CASE measures a part, and
leaves the other figures as they are in validation/measured. Runs resume from the work folder. The exit status is 1 if a
target is missed.
"""

import argparse
import subprocess
import sys
import time
from pathlib import Path

from flapwph.numerics.resources import keep_freed_memory
from validation.convergence import CONVERGENCE
from validation.dispersions import ACOUSTIC, DISPERSIONS, MEASURED
from validation.lab import ROOT, Lab
from validation.page import Check, Section, write_pages
from validation.polar import POLAR
from validation.structures import LATTICE, PBE, RELAXATION
from validation.supercells import AGREEMENT, BASIS, FROZEN, STEP

SECTIONS = {
    section.name: section
    for section in (
        ACOUSTIC,
        DISPERSIONS,
        AGREEMENT,
        FROZEN,
        BASIS,
        STEP,
        LATTICE,
        PBE,
        RELAXATION,
        MEASURED,
        POLAR,
        CONVERGENCE,
    )
}


def _cases(text: str) -> list[tuple[Section, str]]:
    name, _, cases = text.partition(":")
    if name not in SECTIONS:
        raise argparse.ArgumentTypeError(f"choose a section from {', '.join(SECTIONS)}")
    section = SECTIONS[name]
    chosen = cases.split(",") if cases else section.cases
    if not set(chosen) <= set(section.cases):
        raise argparse.ArgumentTypeError(f"the cases of {name} are {', '.join(section.cases)}")
    return [(section, case) for case in chosen]


def present() -> tuple[dict[str, str], list[Check]]:
    """The blocks and the checks of all that is measured."""
    blocks: dict[str, str] = {}
    checks: list[Check] = []
    for section in SECTIONS.values():
        if data := section.load():
            texts, found = section.present(data)
            blocks |= texts
            checks += [check for check in found if check.values]
    return blocks, checks


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m validation", description=__doc__)
    parser.add_argument("parts", nargs="*", type=_cases, metavar="SECTION[:CASES]", help=", ".join(SECTIONS))
    parser.add_argument("--jobs", type=int, help="processes (default: all cores)")
    parser.add_argument("--work", type=Path, default=ROOT / "validation" / "work", help="folder of the runs")
    parser.add_argument(
        "--pages-only", action="store_true", help="measure nothing; write the pages from what is stored"
    )
    arguments = parser.parse_args()
    keep_freed_memory()
    lab = Lab(arguments.work.resolve(), arguments.jobs)
    for part in [] if arguments.pages_only else arguments.parts or map(_cases, SECTIONS):
        for section, case in part:
            started = time.monotonic()
            section.save(case, section.measure(lab, case))
            print(f"{section.name}:{case} took {time.monotonic() - started:.0f} s", flush=True)
    blocks, checks = present()
    write_pages(blocks, checks)
    for check in checks:
        print(" | ".join(check.row()))
    holds = all(check.holds for check in checks)
    if not arguments.parts and not arguments.pages_only:
        elements = [sys.executable, "-m", "validation.elements", str(lab.folder / "elements.json")]
        holds &= subprocess.run(elements, cwd=ROOT).returncode == 0
    return 0 if holds else 1


if __name__ == "__main__":
    sys.exit(main())
