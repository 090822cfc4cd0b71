"""Silicon's thermal conductivity: from its CIF by flapwph, and from the forces of Quantum ESPRESSO by phono3py."""

from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from phono3py import Phono3py
from phonopy.structure.atoms import PhonopyAtoms

from benchmarks.codes import espresso
from benchmarks.codes.ours import COMMAND, FromStructure
from benchmarks.codes.text import matches
from benchmarks.job import Job, Stage
from benchmarks.record import Measurement
from flapwph.model.cell import Cell
from flapwph.model.kpoints import KPoints

SILICON = Job("si", 8)
_SUPERCELL = 2 * (1 - 2 * np.eye(3, dtype=int))
"""Of 64 atoms, in the vectors of the primitive cell."""
_STEP, _TIMED = 0.06, 2


class OurConductivity(FromStructure):
    NAME = "flapwph init and conductivity"

    def stages(self, job: Job) -> list[Stage]:
        command = [*COMMAND, "conductivity", "inp.xml", "--no-errors", "--jobs", str(job.cores)]
        (name, text), *_ = super().stages(job)[0].files.items()
        return [Stage("init", [*COMMAND, "init", name, "--xc", "lda"], {name: text}), Stage("conductivity", command)]


@cache
def _displaced() -> list[Any]:
    """All supercells that phono3py asks for."""
    cell = SILICON.physics.cell
    made = Phono3py(PhonopyAtoms(["Si"] * 2, cell=cell.lattice, scaled_positions=cell.positions), _SUPERCELL)
    made.generate_displacements(distance=_STEP)
    return list(made.supercells_with_displacements)


class Supercells:
    """The ground states and forces of a few of them, evenly spaced in the list, on as dense a k mesh as flapwph's."""

    NAME = "Quantum ESPRESSO for phono3py"

    def absent(self) -> str | None:
        return espresso.absent()

    def stages(self, job: Job) -> list[Stage]:
        stages, every = [], _displaced()
        for number in (np.arange(_TIMED) * 2 + 1) * len(every) // (2 * _TIMED):
            cell, name = Cell(every[number].cell, every[number].scaled_positions), f"supercell{number}"
            atoms = job.physics.atoms[:1] * len(cell.positions)
            physics = replace(job.physics, cell=cell, atoms=atoms, kpoints=KPoints.regular((2, 2, 2)))
            stages.append(Stage(name, ["pw.x", "-in", f"{name}.in"], {f"{name}.in": espresso.forces(job, physics)}))
        return stages

    def version(self, folder: Path) -> str:
        return matches(r"Program PWSCF v\.(\S+)", min(folder.glob("supercell*.log")))[0]

    def frequencies(self, job: Job, folder: Path) -> list[list[float]]:
        for log in folder.glob("supercell*.log"):
            matches(r"(Total force)", log)
        return []


def scaled_speed_up(ours: Measurement, some: Measurement) -> float:
    """The peer is not charged for Boltzmann's equation."""
    return min(some.wall, some.cpu) * len(_displaced()) / len(some.stages) / ours.wall
