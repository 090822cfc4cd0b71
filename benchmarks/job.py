"""What is timed, and what a code must offer to be timed."""

import hashlib
from collections import Counter
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from typing import Protocol

from benchmarks.compounds import COMPOUNDS, METALS, initialised
from benchmarks.crystals import CRYSTALS
from flapwph.input.qpoints import irreducible_points
from flapwph.model.meshes import Mesh, show
from flapwph.model.physics import Physics

Point = tuple[float, float, float]

KMAX = 4.5
FERMI_WIDTH = 0.01
"""Of the Gaussians in a sum over the Fermi surface, in hartree."""
GAMMA = (0.0, 0.0, 0.0)
X = (0.0, 0.5, 0.5)
"""Of the fcc lattice."""


class RunError(Exception):
    """A code failed, or left no converged result."""


@dataclass(frozen=True)
class Job:
    """A ground state and then the phonons at `qpoints` (fractional), if any, and with `born` Z* and ε∞.

    One number for `mesh` stands for three equal ones, and None for the choice of `init`. A compound has the basis of
    the `preset`, and the `functional`; an element has `kmax`, and its cell is repeated `cells` times along the first
    vector. Only flapwph runs jobs under `mpi`, without `symmetry`, or `tight` ones, which converge far beyond its
    default tolerances.
    With a `qmesh` the q points are those of that mesh. With a `fermi_mesh`, the linewidths follow from a sum over
    so many k points along each axis.
    """

    crystal: str
    mesh: int | Mesh | None
    qpoints: tuple[Point, ...] = ()
    cores: int = 1
    kmax: float = KMAX
    cells: int = 1
    symmetry: bool = True
    tight: bool = False
    born: bool = False
    preset: str = "normal"
    mpi: bool = False
    hubbard: tuple[str, ...] = ()
    fermi_mesh: int = 0
    qmesh: int = 0
    functional: str = "lda"

    @classmethod
    def dispersion(cls, crystal: str, mesh: int | Mesh, qmesh: int) -> "Job":
        """The user's whole job: every q of a mesh, and an insulator's Born charges."""
        job = cls(crystal, mesh, qmesh=qmesh)
        points = irreducible_points(job.physics, (qmesh, qmesh, qmesh))
        return replace(job, qpoints=tuple((a, b, c) for a, b, c in points.tolist()), born=not job.metal)

    @property
    def physics(self) -> Physics:
        mesh = (self.mesh, self.mesh, self.mesh) if isinstance(self.mesh, int) else self.mesh
        if self.crystal in COMPOUNDS:
            return initialised(self.crystal, mesh, self.preset, self.hubbard, self.functional).physics
        assert mesh
        return CRYSTALS[self.crystal].repeated(self.cells).physics(mesh, self.kmax)

    @property
    def metal(self) -> bool:
        return self.crystal in METALS if self.crystal in COMPOUNDS else CRYSTALS[self.crystal].metal

    @property
    def kmesh(self) -> Mesh:
        mesh = self.physics.kpoints.mesh
        assert mesh
        return mesh

    @property
    def label(self) -> str:
        """A file name that differs between jobs."""
        name = f"{self.crystal}-k{show(self.kmesh)}-{'dfpt' if self.qpoints else 'scf'}"
        return f"{name}-{hashlib.sha256(repr(self).encode()).hexdigest()[:6]}"

    def shrunk(self) -> "Job":
        """The like of this job that takes seconds. A path keeps its X and Γ, and silicon stands in for a compound."""
        qpoints = self.qpoints if len(self.qpoints) <= 2 else (X, GAMMA)
        return replace(
            self,
            crystal="si" if self.crystal in COMPOUNDS else self.crystal,
            mesh=2,
            kmax=3.0,
            qpoints=qpoints,
            fermi_mesh=0,
            qmesh=0,
        )

    def __str__(self) -> str:
        name = self.crystal
        if name not in COMPOUNDS:
            counts = Counter(atom.name for atom in CRYSTALS[name].atoms)
            fewest = min(counts.values())
            name = "".join(f"{element}{n}" if n > fewest else element for element, n in counts.items())
        parts = [name, f"{self.kmesh[0]}³" if len(set(self.kmesh)) == 1 else show(self.kmesh)]
        if self.qmesh:
            parts[-1] += f" k, {self.qmesh}³ q"
        elif len(self.qpoints) == 1:
            parts.append("q = " + " ".join(str(Fraction(x).limit_denominator(64)) for x in self.qpoints[0]))
        else:
            parts.append(f"{len(self.qpoints)} q" if self.qpoints else "ground state")
        if self.cells > 1:
            parts.append(f"{self.cells} cells")
        if self.kmax != KMAX:
            parts.append(f"Kmax {self.kmax}")
        if self.fermi_mesh:
            parts.append(f"linewidths on {self.fermi_mesh}³")
        if self.hubbard:
            parts.append("with U")
        if self.born:
            parts.append("Z* and ε∞")
        if self.preset != "normal":
            parts.append(f"`{self.preset}`")
        if self.cores > 1:
            parts.append(f"{self.cores} {'ranks' if self.mpi else 'cores'}")
        if self.tight:
            parts.append("tight")
        return ", ".join(parts)


@dataclass(frozen=True)
class Stage:
    """One process. `files` are written into its folder first, and its output goes to NAME.log there."""

    name: str
    command: list[str]
    files: dict[str, str] = field(default_factory=dict)


class Code(Protocol):
    NAME: str

    def absent(self) -> str | None:
        """Why the code cannot run here, or None if it can."""

    def stages(self, job: Job) -> list[Stage]: ...

    def version(self, folder: Path) -> str:
        """The version that the finished run printed."""

    def frequencies(self, job: Job, folder: Path) -> list[list[float]]:
        """Ascending, in cm⁻¹, for each q of the job. Raises RunError unless every stage converged."""
