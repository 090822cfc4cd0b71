"""Measures the figures of the docs that stand between the marks <!-- measured: NAME --> and <!-- end -->.

With no argument it measures everything. SECTION or SECTION:CASE,CASE measures a part, and leaves the other figures as
they are in validation/measured. Runs resume from the work folder. The exit status is 1 if a check fails.
"""

import argparse
import sys
import time
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path

from flapwph.parallel.resources import available_cores, keep_freed_memory, one_blas_thread
from validation import conda_libxc, hosts, slurm
from validation.basis_warning import BASIS_WARNING
from validation.born_charges import BORN_CHARGES
from validation.compounds import COMPOUND_SWEEP
from validation.conductivity import CONDUCTIVITY, GRUNEISEN
from validation.converge import CONVERGE
from validation.convergence import CONVERGENCE
from validation.coupling import SUPERCONDUCTORS
from validation.coupling_errors import COUPLING_ERRORS
from validation.dispersions import ACOUSTIC, DISPERSIONS, MEASURED
from validation.dispersions_by_preset import BY_PRESET
from validation.elasticity import ELASTICITY, THERMAL_EXPANSION
from validation.electrons import ELECTRONS
from validation.elements import ELEMENTS
from validation.error_table import error_blocks
from validation.films import FILMS, GRAPHENE
from validation.hubbard import HUBBARD, OPEN_F_SHELLS
from validation.lab import ROOT, Lab
from validation.layered import LAYERED
from validation.linear_response import LINEAR_RESPONSE
from validation.long_waves import FLEXURAL, PIEZO, SOUND
from validation.mechanical_errors import MECHANICAL_ERRORS
from validation.meshes import MESHES
from validation.optics_errors import OPTICS_ERRORS
from validation.page import Check, Data, Section, write_pages
from validation.phonon_errors import EXPANSION_ERRORS, PHONON_ERRORS, ZONE_ERRORS
from validation.polar import POLAR
from validation.q_meshes import Q_MESHES
from validation.rigid_shifts import RIGID_SHIFTS
from validation.smearing import SMEARING
from validation.smoothness import SMOOTHNESS
from validation.spectra import SOFT_MODE, SPECTRA
from validation.spinors import LEAD_DISPERSION, SPINORS
from validation.stress import RELAXED_CELLS, STRESS
from validation.structures import LATTICE, PBE, RELAXATION
from validation.supercells import AGREEMENT, BASIS, FROZEN, STEP
from validation.susceptibility import SUSCEPTIBILITY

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
        SMOOTHNESS,
        STRESS,
        RELAXED_CELLS,
        ELASTICITY,
        THERMAL_EXPANSION,
        CONDUCTIVITY,
        GRUNEISEN,
        MEASURED,
        POLAR,
        BORN_CHARGES,
        SOUND,
        FLEXURAL,
        PIEZO,
        SPECTRA,
        SOFT_MODE,
        ELECTRONS,
        HUBBARD,
        *LINEAR_RESPONSE,
        OPEN_F_SHELLS,
        SPINORS,
        LEAD_DISPERSION,
        SUSCEPTIBILITY,
        FILMS,
        GRAPHENE,
        SUPERCONDUCTORS,
        COUPLING_ERRORS,
        CONVERGENCE,
        MESHES,
        Q_MESHES,
        BY_PRESET,
        BASIS_WARNING,
        SMEARING,
        CONVERGE,
        PHONON_ERRORS,
        ZONE_ERRORS,
        EXPANSION_ERRORS,
        OPTICS_ERRORS,
        MECHANICAL_ERRORS,
        RIGID_SHIFTS,
        LAYERED,
        COMPOUND_SWEEP,
        ELEMENTS,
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
    texts, found = error_blocks()
    return blocks | texts, checks + found


def _measure(lab: Lab, name: str, case: str) -> tuple[Data, float]:
    keep_freed_memory()
    started = time.process_time()
    with one_blas_thread():
        return SECTIONS[name].measure(lab, case), time.process_time() - started


def measure(lab: Lab, cases: list[tuple[Section, str]], jobs: int) -> bool:
    """Measures and stores the cases, `jobs` at a time. Returns whether each ran to its end."""
    finished = True
    with ProcessPoolExecutor(jobs) as pool:
        runs = {pool.submit(_measure, lab, section.name, case): (section, case) for section, case in cases}
        for run in as_completed(runs):
            section, case = runs[run]
            if error := run.exception():
                finished = False
                print(f"{section.name}:{case} FAILED: {error!r}", flush=True)
            else:
                figures, seconds = run.result()
                section.save(case, figures)
                print(f"{section.name}:{case} took {seconds:.0f} s", flush=True)
    return finished


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m validation", description=__doc__)
    parser.add_argument("parts", nargs="*", type=_cases, metavar="SECTION[:CASES]", help=", ".join(SECTIONS))
    parser.add_argument("--jobs", type=int, default=available_cores(), help="cases at a time (default: all cores)")
    parser.add_argument("--work", type=Path, default=ROOT / "validation" / "work", help="folder of the runs")
    parser.add_argument(
        "--pages-only", action="store_true", help="measure nothing; write the pages from what is stored"
    )
    arguments = parser.parse_args()
    parts = [] if arguments.pages_only else arguments.parts or map(_cases, SECTIONS)
    holds = measure(Lab(arguments.work.resolve()), [case for part in parts for case in part], arguments.jobs)
    blocks, checks = present()
    write_pages(blocks, checks)
    for check in checks:
        print(" | ".join(check.row()))
    if not arguments.parts and not arguments.pages_only:
        holds &= slurm.check()
        holds &= hosts.check()
        holds &= conda_libxc.compare(arguments.work)
    return 0 if holds and all(check.holds for check in checks) else 1


if __name__ == "__main__":
    sys.exit(main())
