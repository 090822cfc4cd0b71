"""flapwph, from the Python that runs the benchmark, with its default tolerances."""

import io
import json
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from ase import Atoms
from ase.io import write
from ase.units import Bohr

from benchmarks.job import FERMI_WIDTH, Job, Stage
from flapwph import __version__
from flapwph.input.writer import write_input
from flapwph.model.settings import Settings

TIGHT_DENSITY = 1e-10
"""Electrons/bohr³."""
TIGHT_FREQUENCY = 1e-4
"""cm⁻¹."""

COMMAND = [sys.executable, "-m", "flapwph"]
_MPIEXEC = str(Path(sys.executable).with_name("mpiexec"))
"""That of the MPICH which `make install` brings."""
_AS_THE_PEERS = {"dfpt": ["--no-slopes"], "born": ["--no-quadrupoles"]}
"""They do none of that work."""


class Flapwph:
    """`flapwph dfpt`, or `flapwph scf` for a job without q points. It estimates no errors, as no peer does."""

    NAME = "flapwph"

    def absent(self) -> str | None:
        return None

    def files(self, job: Job) -> dict[str, str]:
        tolerance = TIGHT_DENSITY if job.tight else None
        qpoints, qmesh = np.array(job.qpoints).reshape(-1, 3), (job.qmesh, job.qmesh, job.qmesh) if job.qmesh else None
        settings = Settings(job.physics, qpoints, qmesh=qmesh, density_tolerance=tolerance)
        return {"inp.xml": write_input(settings)}

    def stages(self, job: Job) -> list[Stage]:
        launcher, jobs = ([_MPIEXEC, "-n", str(job.cores)], []) if job.mpi else ([], ["--jobs", str(job.cores)])
        options = ["inp.xml", "-o", "results", "--no-errors", *jobs]
        if not job.symmetry:
            options.append("--no-symmetry")
        if job.tight:
            options += ["--tolerance", str(TIGHT_FREQUENCY)]
        names = ["born"] if job.born and not job.qmesh else []
        names.append("dfpt" if job.qpoints else "scf")
        if job.fermi_mesh:
            names, options = (
                ["coupling"],
                [*options, "--kmesh", *[str(job.fermi_mesh)] * 3, "--width", str(FERMI_WIDTH)],
            )
        return [
            Stage(name, [*launcher, *COMMAND, name, *options, *_AS_THE_PEERS.get(name, [])], self.files(job))
            for name in names
        ]

    def version(self, folder: Path) -> str:
        return __version__

    def frequencies(self, job: Job, folder: Path) -> list[list[float]]:
        if not job.qpoints:
            return []
        return [point["frequencies"] for point in json.loads((folder / "results/phonons.json").read_text())["qpoints"]]


@dataclass
class StartUp(Flapwph):
    """Five runs of a command that computes nothing."""

    arguments: tuple[str, ...]

    def __post_init__(self) -> None:
        self.NAME = f"flapwph {self.arguments[0]}"

    def stages(self, job: Job) -> list[Stage]:
        files = self.files(job)
        return [Stage(f"run{number}", [*COMMAND, *self.arguments], files) for number in range(5)]


class FromStructure(Flapwph):
    """`init` with its defaults and the LDA on a compound's CIF, and then the whole dispersion."""

    NAME = "flapwph init and dfpt"

    def stages(self, job: Job) -> list[Stage]:
        cell, text = job.physics.cell, io.BytesIO()
        numbers = [atom.atomic_number for atom in job.physics.atoms]
        write(text, Atoms(numbers, cell=cell.lattice * Bohr, scaled_positions=cell.positions, pbc=True), "cif")
        sizes = [str(size) for size in job.kmesh]
        meshes = ["--kmesh", *sizes, "--qmesh", *sizes] if job.mesh else []
        return [
            Stage("init", [*COMMAND, "init", "in.cif", "--xc", "lda", *meshes], {"in.cif": text.getvalue().decode()}),
            Stage("dfpt", [*COMMAND, "dfpt", "inp.xml", "--jobs", str(job.cores)]),
        ]


class WithTimers(Flapwph):
    """The solvers alone, with clocks around them: see `benchmarks.timers`."""

    NAME = "flapwph solvers"

    def stages(self, job: Job) -> list[Stage]:
        script = Path(__file__).parents[1] / "timers.py"
        command = [sys.executable, "-P", str(script), str(job.cores), str(int(job.symmetry)), str(int(job.born))]
        return [Stage("timers", command, self.files(job))]

    def frequencies(self, job: Job, folder: Path) -> list[list[float]]:
        return [point["frequencies"] for point in json.loads((folder / "timers.json").read_text())["qpoints"]]
