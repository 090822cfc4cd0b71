"""FLEUR (written for MaX-R7.2), from the serial binary that FLEUR_BIN names. Its usage reporting is switched off.

The ground state uses symmetry and the default number of bands, which is FLEUR's fastest way. Its DFPT then needs all
bands, the whole mesh, and a second input without symmetry.
"""

import os
import shutil
from pathlib import Path

import numpy as np

from benchmarks.codes.fleur_input import MIN_DISTANCE, fleur_input
from benchmarks.codes.text import matches, wavenumbers
from benchmarks.job import Job, RunError, Stage

NAME = "FLEUR"


def _binary() -> str | None:
    found = shutil.which(os.environ.get("FLEUR_BIN", ""))
    return found and str(Path(found).absolute())


def absent() -> str | None:
    return None if _binary() else "FLEUR_BIN names no program"


def stages(job: Job) -> list[Stage]:
    # A whole 16³ mesh overflows the usual 8 MB stack.
    command = ["sh", "-c", 'ulimit -s "$(ulimit -H -s)" && exec "$@"', "sh", _binary() or "fleur", "-no_send"]
    physics = job.physics
    found = [Stage("scf", command, {"inp.xml": fleur_input(physics)})]
    if job.qpoints:
        files = {
            "inp.xml": fleur_input(physics, job.qpoints),
            "desym_inp.xml": fleur_input(physics, job.qpoints, symmetry=False),
        }
        found.append(Stage("dfpt", command, files))
    return found


def version(folder: Path) -> str:
    return matches(r"MaX-Release (\S+)", folder / "scf.log")[0]


def read_matrix(text: str, atoms: int) -> np.ndarray:
    """The dynamical matrix of a dynMatq file, in Ha/(bohr² amu). FLEUR's own cm⁻¹ rest on rounded constants."""
    rows = text.splitlines()[4 : 4 + 3 * atoms**2]
    return np.array(" ".join(rows).split(), float).view(complex).reshape(3 * atoms, 3 * atoms)


def frequencies(job: Job, folder: Path) -> list[list[float]]:
    atoms = len(job.physics.atoms)
    if not float(matches(r"Distance:\s*(\S+)", folder / "scf.log")[-1]) <= MIN_DISTANCE:
        raise RunError(f"not converged, see {folder / 'scf.log'}")
    if not job.qpoints:
        return []
    # A response loop that runs out of iterations lacks this line, but its matrix is written all the same.
    if len(matches("(Final Sternheimer iteration finished)", folder / "dfpt.log")) != 3 * atoms * len(job.qpoints):
        raise RunError(f"not converged, see {folder / 'dfpt.log'}")
    files = (folder / f"dynMatq={number:04}" for number in range(2, len(job.qpoints) + 2))
    return [wavenumbers(read_matrix(file.read_text(), atoms)) for file in files]
