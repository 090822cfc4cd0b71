"""What a response can be the response to. A new kind is a subclass of `Perturbation`, and the loop takes any list."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.linalg import block_diag

from flapwph.dfpt.interaction import Displaced
from flapwph.lapw.fields import FieldSpace
from flapwph.lapw.macroscopic import macroscopic_potentials
from flapwph.lapw.zeeman import splitting_derivatives, splitting_wave
from flapwph.model.cell import Cell
from flapwph.model.symmetry import Operation
from flapwph.scf.potential import KohnSham


class Perturbation(ABC):
    """`size` amplitudes of one kind, at the wave vector q of a response. The object itself is the name of its rows."""

    holds_hubbard_potential: ClassVar[bool] = False
    """Whether the potential of U stays as it is in the response."""

    @property
    def size(self) -> int:
        return 1

    def allows(self, op: Operation) -> bool:
        """Whether an operation that keeps q may be used with this perturbation."""
        return True

    @abstractmethod
    def representation(self, op: Operation, q: np.ndarray) -> np.ndarray:
        """How the operation mixes the amplitudes, [size, size]."""

    @abstractmethod
    def potential(self, fields: FieldSpace) -> np.ndarray | None:
        """What is applied from outside, flattened as [size, ...], or None."""

    @abstractmethod
    def curvature_with(self, kohn_sham: KohnSham, displaced: Displaced) -> np.ndarray:
        """The mixed derivative of that potential and the displacements [size, 3·atoms], at fixed coefficients."""

    def moves(self, cell: Cell, q: np.ndarray) -> np.ndarray:
        """The displacements [size, 3·atoms], and then the three amplitudes of `dfpt.comoving`."""
        return np.zeros((self.size, cell.positions.size + 3))


def _phase(op: Operation, q: np.ndarray) -> np.ndarray:
    """exp(-iq·t) for the operation's translation t, as [1, 1]."""
    return np.full((1, 1), np.exp(-2j * np.pi * q @ op.translation))


def _rigid_waves(cell: Cell, q: np.ndarray) -> np.ndarray:
    """exp(iq·τ) along each axis, as [3, 3·atoms]."""
    return np.kron(np.exp(2j * np.pi * cell.positions @ q), np.eye(3))


class _Motion(Perturbation):
    """It applies no potential: the terms of the energy say what changes."""

    def potential(self, fields: FieldSpace) -> None:
        return None

    def curvature_with(self, kohn_sham: KohnSham, displaced: Displaced) -> np.ndarray:
        return np.zeros((self.size, len(displaced.curvature)))


@dataclass(frozen=True, eq=False)
class Displacements(_Motion):
    """Amplitude 3a + j moves atom a along j. If they are `comoving`, the filled states follow the atoms' mean."""

    atoms: int
    comoving: bool = False

    @property
    def size(self) -> int:
        return 3 * self.atoms

    def representation(self, op: Operation, q: np.ndarray) -> np.ndarray:
        return op.on_displacements(q)

    def moves(self, cell: Cell, q: np.ndarray) -> np.ndarray:
        return np.hstack([np.eye(self.size), self.comoving * _rigid_waves(cell, q).conj().T / self.atoms])


class Translations(_Motion):
    """Amplitude j moves all atoms along j as exp(iq·r), and the filled states with them. q has to be small."""

    @property
    def size(self) -> int:
        return 3

    def representation(self, op: Operation, q: np.ndarray) -> np.ndarray:
        return op.cartesian * _phase(op, q)

    def moves(self, cell: Cell, q: np.ndarray) -> np.ndarray:
        return np.hstack([_rigid_waves(cell, q), np.eye(3)])


@dataclass(frozen=True, eq=False)
class Zeeman(Perturbation):
    """The splitting exp(iq·r). It gives the spin susceptibility, and at Γ it keeps a fixed moment.

    Its `q` is fractional and not folded. Beside displacements it must be zero.
    """

    q: np.ndarray

    def allows(self, op: Operation) -> bool:
        return bool(np.abs(self.q @ op.on_k - self.q).max() < 1e-9)

    def representation(self, op: Operation, q: np.ndarray) -> np.ndarray:
        return op.spin_rotation[2, 2] * _phase(op, self.q)

    def potential(self, fields: FieldSpace) -> np.ndarray:
        return fields.flatten(splitting_wave(fields, self.q)[None])

    def curvature_with(self, kohn_sham: KohnSham, displaced: Displaced) -> np.ndarray:
        gradient, _ = splitting_derivatives(kohn_sham.fields, kohn_sham.density)
        return gradient.reshape(1, -1)


class FieldAcross(Perturbation):
    """The potential z·exp(iq·r) of a field across a film."""

    def representation(self, op: Operation, q: np.ndarray) -> np.ndarray:
        return op.cartesian[2, 2] * _phase(op, q)

    def potential(self, fields: FieldSpace) -> np.ndarray:
        return fields.flatten(macroscopic_potentials(fields))[1:]

    def curvature_with(self, kohn_sham: KohnSham, displaced: Displaced) -> np.ndarray:
        return displaced.charges[1:]


@dataclass(frozen=True, eq=False)
class MacroscopicPotential(Perturbation):
    """The potential `amplitude` · exp(iq·r).

    With it the macroscopic field, whose interaction 4π/q² diverges, can be kept out of the self-consistent loop and
    added exactly afterwards. At q = 0 that step is the response of the Fermi level. In an insulator it gives Z* and ε∞.
    """

    amplitude: float

    def representation(self, op: Operation, q: np.ndarray) -> np.ndarray:
        return _phase(op, q)

    def potential(self, fields: FieldSpace) -> np.ndarray:
        return self.amplitude * fields.flatten(macroscopic_potentials(fields))[:1]

    def curvature_with(self, kohn_sham: KohnSham, displaced: Displaced) -> np.ndarray:
        return self.amplitude * displaced.charges[:1]


@dataclass(frozen=True, eq=False)
class OnSiteShifts(Perturbation):
    """Each amplitude raises all orbitals of one shell with a U alike. `shells` has the atom and the l of each.

    They include all that symmetry maps them onto.
    """

    shells: tuple[tuple[int, int], ...]
    holds_hubbard_potential = True

    @property
    def size(self) -> int:
        return len(self.shells)

    def images(self, op: Operation) -> list[int]:
        return [self.shells.index((op.images[a], l)) for a, l in self.shells]

    def representation(self, op: Operation, q: np.ndarray) -> np.ndarray:
        phases = np.exp(-2j * np.pi * op.cells @ (q @ op.on_k))
        return np.asarray(np.eye(self.size)[:, self.images(op)] * phases[[a for a, _ in self.shells]])

    def potential(self, fields: FieldSpace) -> np.ndarray:
        potential = fields.zeros(self.size, fields.components)
        for (a, shell), matrix in zip(fields.space.physics.hubbard_shells, potential.shells, strict=True):
            if (a, shell.l) in self.shells:
                matrix[self.shells.index((a, shell.l)), 0] = np.eye(2 * shell.l + 1)
        return fields.flatten(potential)

    def curvature_with(self, kohn_sham: KohnSham, displaced: Displaced) -> np.ndarray:
        return np.zeros((self.size, len(displaced.curvature)))


Selection = Perturbation | Sequence[Perturbation]
"""One member of a list, or several."""


class PerturbationList:
    """Perturbations, each with its rows in the matrices and fields of a response.

    Checkpoints hold those rows, so a loop that can be resumed has to keep the order of its `members`.
    """

    def __init__(self, members: Sequence[Perturbation]) -> None:
        self.members, self.size = list(members), 0
        self._rows: dict[Perturbation, range] = {}
        for member in members:
            self._rows[member] = range(self.size, self.size + member.size)
            self.size += member.size

    def moves(self, cell: Cell, q: np.ndarray) -> np.ndarray | None:
        """Those of all members, without the last three amplitudes if none has them. None if nothing moves."""
        moves = np.vstack([member.moves(cell, q) for member in self.members])
        if moves[:, -3:].any():
            return moves
        return moves[:, :-3].real if moves.any() else None

    def rows(self, selection: Selection) -> list[int]:
        members = [selection] if isinstance(selection, Perturbation) else selection
        return [row for member in members for row in self._rows[member]]

    def block(self, matrix: np.ndarray, left: Selection, right: Selection) -> np.ndarray:
        """A part of a matrix [perturbation, perturbation]."""
        return matrix[np.ix_(self.rows(left), self.rows(right))]

    def allows(self, op: Operation) -> bool:
        return all(member.allows(op) for member in self.members)

    def representation(self, op: Operation, q: np.ndarray) -> np.ndarray:
        blocks = [member.representation(op, q) for member in self.members]
        return np.asarray(block_diag(*blocks))
