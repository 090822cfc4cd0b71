"""What the ground-state solver takes and returns. Hartree and bohr, per cell."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from flapwph.model.at_once import AtOnce
from flapwph.model.notice import Notice
from flapwph.model.smearing import SMEARINGS
from flapwph.numerics.units import HARTREE_EV

CLOSED = 1e-3
"""A gap below this, in hartree, counts as none. The search and a basis that changes with k resolve little less."""


def gap_text(gap: float) -> str:
    """Gaps are told in eV."""
    return f"{gap * HARTREE_EV:.2f} eV"


@dataclass(frozen=True)
class Gap:
    """The gap on the k points and the least that was found anywhere, both 0 in a metal, in hartree.

    `carriers` are the electrons per cell that the smearing lifts across a gap. They can push the Fermi level out of it.
    """

    on_mesh: float = 0.0
    least: float = 0.0
    carriers: float = 0.0
    holds_fermi_level: bool = False

    @property
    def is_open(self) -> bool:
        return self.least >= CLOSED


@dataclass(frozen=True)
class BasisError:
    """The estimated relative error of the frequencies that the basis of `atom` (from 0) and its equivalents causes.

    `orbitals` is that from too few radial functions for each of s to f, `plane_waves` that from Kmax and `harmonics`
    that from lmax.
    """

    atom: int
    orbitals: tuple[float, ...]
    plane_waves: float
    harmonics: float

    @property
    def total(self) -> float:
        return sum(self.orbitals) + self.plane_waves + self.harmonics


@dataclass(frozen=True)
class Saddle:
    """A shell with a U that would rather fill its orbitals otherwise: a small change comes back `gain` times as large.

    `atom` and `spin` count from 0. `occupations` are whole ones near the present, for m from -l to l.
    """

    atom: int
    spin: int
    gain: float
    occupations: tuple[int, ...]


@dataclass(frozen=True)
class Canting:
    """The moment of `atom` (from 0) lies `angle` radians off that atom's axis, and has the Cartesian `moment`."""

    atom: int
    angle: float
    moment: tuple[float, ...]


@dataclass(frozen=True)
class Examination:
    """The names of the fields are those of scf.json and scf.h5.

    A film's `work_functions` are its vacuum levels, above and below, less the level that `work_function_level` names.
    """

    gap: Gap
    basis_errors: tuple[BasisError, ...]
    saddle: Saddle | None = None
    canting: Canting | None = None
    work_functions: tuple[float, ...] | None = None
    work_function_level: str | None = None

    @classmethod
    def of(cls, plain: Mapping[str, Any]) -> "Examination":
        """The inverse of `dataclasses.asdict`."""
        errors = (BasisError(**{**error, "orbitals": tuple(error["orbitals"])}) for error in plain["basis_errors"])
        saddle = plain.get("saddle")
        found = Saddle(**{**saddle, "occupations": tuple(saddle["occupations"])}) if saddle else None
        canting = plain.get("canting")
        canted = Canting(**{**canting, "moment": tuple(canting["moment"])}) if canting else None
        work = plain.get("work_functions")
        return cls(
            Gap(**plain["gap"]), tuple(errors), found, canted, work and tuple(work), plain.get("work_function_level")
        )


@dataclass(frozen=True, eq=False)
class Density:
    """An electron density, core included, in a form that needs no other object to be read.

    In the interstitial ρ_s(r) = Σ_G plane_waves[s, G] exp(iG·r), with G = g_vectors[G] in reciprocal lattice vectors.
    About atom a, ρ_s(r) = Σ_L spheres[a][s, L, i] Y_L at mesh point i, with real harmonics in the order L = l² + l + m.
    Without spin there is one s, holding the whole density. A non-collinear magnet has four: the whole density, and the
    magnetisation along x, y and z. `occupations` has Re n + Im n as [s, m, m'] for the occupation matrix n of each
    shell with a U, in the same harmonics.
    """

    g_vectors: np.ndarray
    plane_waves: np.ndarray
    spheres: tuple[np.ndarray, ...]
    occupations: tuple[np.ndarray, ...] = ()

    @property
    def occupation_eigenvalues(self) -> list[np.ndarray]:
        """Ascending, for each shell and then each spin, with 1 for a full orbital.

        In a non-collinear magnet the spins are those along and against the shell's own moment.
        """
        values = []
        for shell in self.occupations:
            if len(shell) == 4:
                moment = np.trace(shell[1:], axis1=1, axis2=2) + [0, 0, 1e-9]
                along = np.tensordot(moment / np.linalg.norm(moment), shell[1:], 1)
                shell = np.array([shell[0] + along, shell[0] - along]) / 2
            values += list(np.linalg.eigvalsh((1 + 1j) * shell + (1 - 1j) * shell.mT) * len(shell) / 4)
        return values


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """Where the loop stands after `iteration` iterations: the next input density and the mixer's arrays."""

    iteration: int
    density: Density
    mixer: dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Step:
    """One finished iteration. `distance` is the RMS density residual in electrons/bohr³."""

    iteration: int
    distance: float
    tolerance: float
    free_energy: float
    cell_moment: float
    checkpoint: Checkpoint


@dataclass(frozen=True, eq=False)
class GroundState:
    """The end of the loop. `forces` is [atom, 3], Cartesian; `moments` holds each sphere's, in μB.

    `band_gap` is the gap above the filled bands on the k points, and 0 for a metal. `spherical_potentials[a]` is
    [spin, r]: the potential that defines atom a's radial functions and core. `examination` is there if the loop was
    asked for it. See `scf.moments` for the moments. `splitting` is the Zeeman field that would hold a fixed moment.
    """

    density: Density
    spherical_potentials: tuple[np.ndarray, ...]
    converged: bool
    iterations: int
    distance: float
    free_energy: float
    total_energy: float
    fermi_energy: float
    band_gap: float
    cell_moment: float
    moments: np.ndarray
    forces: np.ndarray
    moment_vectors: np.ndarray
    orbital_moments: np.ndarray
    splitting: float = 0.0
    notices: tuple[Notice, ...] = ()
    examination: Examination | None = None

    def without_smearing(self, smearing: str) -> float:
        """The energy, extrapolated to a width of zero."""
        return self.free_energy + (self.total_energy - self.free_energy) / SMEARINGS[smearing].order


@dataclass(frozen=True, eq=False)
class Stress(AtOnce):
    """(1/Ω) ∂F/∂ε [3, 3], positive under tension, and the `pulay` part that is in it. A film has its area for Ω."""

    tensor: np.ndarray
    pulay: np.ndarray


@dataclass(frozen=True)
class SoftenedEnergy(AtOnce):
    """The free energy that a ground state with a sharp cutoff would have with a soft one."""

    free_energy: float


@dataclass(frozen=True, eq=False)
class PartialStress(AtOnce):
    """Some components of a stress [3, 3], and the part of them that `rigid` radial functions and core give."""

    tensor: np.ndarray
    rigid: np.ndarray


@dataclass(frozen=True, eq=False)
class PassEnergies(AtOnce):
    """Of one diagonalisation with other settings, by the width of the smearing."""

    free_energies: np.ndarray
    total_energies: np.ndarray


@dataclass(frozen=True, eq=False)
class PassSlopes(AtOnce):
    """The same for the `rigid` part of a `PartialStress`, and for the forces."""

    rigid: np.ndarray
    forces: np.ndarray
