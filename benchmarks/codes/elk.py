"""Elk's DFPT (task 205) with its own species files and LDA, and the cutoff of its own DFPT examples.

That cutoff, R·Kmax = 8, is lower than ours (9.9 for Cu), because Elk's APW+lo basis converges sooner.
"""

import itertools
import os
import shutil
from pathlib import Path

import numpy as np

from benchmarks.codes.text import matches, numbers, wavenumbers
from benchmarks.job import Job, RunError, Stage
from flapwph.crystal.elements import mass
from flapwph.crystal.symmetry import find_stars

NAME = "Elk"


def _species_folder() -> Path:
    return Path(os.environ.get("ELK_SPECIES", "/usr/share/elk-lapw/species")).absolute()


def absent() -> str | None:
    if not shutil.which("elk-lapw"):
        return "no elk-lapw; Debian has it under that name"
    return None if _species_folder().is_dir() else "ELK_SPECIES names no folder"


def _input(job: Job, task: int) -> str:
    physics = job.physics
    blocks = {
        "tasks": task,
        "avec": "\n".join(map(numbers, physics.cell.lattice)),
        "sppath": f"'{_species_folder()}/'",
        "atoms": f"1\n'{physics.atoms[0].name}.in'\n1\n0 0 0",
        "rgkmax": 8.0,
        "ngridk": f"{job.mesh} {job.mesh} {job.mesh}",
        "ngridq": "2 2 2",
        "stype": "3 : Fermi-Dirac",
        "swidth": physics.smearing_width,
    }
    return "".join(f"{name}\n{value}\n\n" for name, value in blocks.items())


def _other_points(job: Job) -> dict[str, str]:
    """Elk takes a mesh of q and skips the rows whose file exists. Empty files leave it only the job's one q."""
    (q,) = job.qpoints
    points = list(itertools.product((0.0, 0.5), repeat=3))
    star = find_stars(np.array(points), job.physics.symmetry).star
    others = np.array(points)[star != star[points.index(q)]]
    tags = ("_".join("0102" if x else "0000" for x in point) for point in others)
    return {f"DYN_Q{tag}_S01_A001_P{axis}.OUT": "" for tag in tags for axis in (1, 2, 3)}


def stages(job: Job) -> list[Stage]:
    """For a cell of one atom, and one q of the 2×2×2 mesh."""
    return [
        Stage("scf", ["elk-lapw"], {"elk.in": _input(job, 0)}),
        Stage("dfpt", ["elk-lapw"], {"elk.in": _input(job, 205), **_other_points(job)}),
    ]


def version(folder: Path) -> str:
    return matches(r"Elk (?:code )?version (\S+)", folder / "INFO.OUT")[0]


def frequencies(job: Job, folder: Path) -> list[list[float]]:
    matches("(Convergence targets achieved)", folder / "INFO.OUT")
    files = sorted(file for file in folder.glob("DYN_Q*.OUT") if file.stat().st_size)
    if len(files) != 3 or "self-consistency" in (folder / "dfpt.log").read_text():
        raise RunError(f"not converged, see {folder / 'dfpt.log'}")
    rows = np.array([np.loadtxt(file, usecols=(0, 1)) @ [1, 1j] for file in files])
    return [wavenumbers(rows / mass(job.physics.atoms[0].atomic_number))]
