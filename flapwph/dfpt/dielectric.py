"""The tensors ε∞ and Z* from the responses along a few directions of a small q.

Without the macroscopic field, the potential exp(iq·r) induces the charge -Ω q·(ε∞ - 1)·q / 4π in each cell, and the
displacement u of atom a the charge i q·Z*·u exp(-iq·τ). Terms of the next order in q have the other phase.

A film has q in its plane, and the potential z·exp(iq·r) stands for a field across it. Its ε∞ is only a way to store its
polarisability α, as 1 + 4πα/L for a box of height L.
"""

from collections.abc import Sequence
from enum import Enum, auto

import numpy as np

from flapwph.dfpt.directions import CARTESIAN, SMALL_Q, long_wave_directions
from flapwph.dfpt.perturbations import Displacements, FieldAcross, MacroscopicPotential, Perturbation, Translations
from flapwph.dfpt.response import Response
from flapwph.dfpt.results import Dielectric, FieldResponse
from flapwph.lapw.space import Space
from flapwph.model.physics import Physics
from flapwph.model.symmetry import Operation

_PER_ROOT = 0.1
"""The error of Z* over the root of that of Φ_vv. That is a positive matrix, so |δΦ_uv| ≤ √(δΦ_vv δΦ_uu), where δΦ_uu is
that of no response at all: some hartrees per bohr². The potential has had one more step, which gains a factor of 30."""
_STIFFNESS_PER_TOLERANCE = 1e-3
"""In Ha/bohr³. With the default tolerance, a stiffness is converged to 0.03 GPa."""


class Scope(Enum):
    """What the responses to long waves are to give. Up to `SLOPES`, each has all that comes before it."""

    TENSOR = auto()
    CHARGES = auto()
    QUADRUPOLES = auto()
    SLOPES = auto()
    METAL = auto()
    """The slopes alone, with the carriers' screening."""

    @property
    def has_sound(self) -> bool:
        return self in (Scope.SLOPES, Scope.METAL)

    def directions(self, space: Space) -> list[np.ndarray]:
        if self in (Scope.TENSOR, Scope.CHARGES):
            return field_directions(space.operations, space.cell.film)
        return long_wave_directions(space.operations, space.cell, sound=self.has_sound)


def takes_any_direction(physics: Physics) -> bool:
    """Whether ε∞ and Z* may come from those of a wider scope, which moves them by a share of the order of q².

    A sharp cutoff keeps the `field_directions`, and so the very numbers of the releases that had no other.
    """
    return bool(physics.soft_cutoff)


class Probes:
    """The response to those that are `applied` is converged, and then gives the forces on the `passive` ones."""

    def __init__(self, space: Space, scope: Scope) -> None:
        self._volume, self._scope = space.cell.volume, scope
        self.along_q, self.translations = MacroscopicPotential(1 / SMALL_Q), Translations()
        potentials: list[Perturbation] = [FieldAcross(), self.along_q] if space.cell.film else [self.along_q]
        self.potentials = [] if scope is Scope.METAL else potentials
        self.displacements = None if scope is Scope.TENSOR else Displacements(len(space.atoms))
        self.applied = [self.translations, *self.potentials] if scope.has_sound else self.potentials
        self.passive: list[Perturbation] = [self.displacements] if self.displacements else []
        if scope is Scope.QUADRUPOLES:
            self.passive.append(self.translations)

    def error(self, response: Response) -> float:
        """A hundred times the larger of the relative error of ε∞ and the error of Z*, or else that of a stiffness."""
        errors = np.abs(response.error_of(self.potentials).diagonal())
        # Ω ε∞ / 4π = |Φ_vv| + Ω / 4π, for a potential v.
        screening = np.abs(response.block(self.potentials, self.potentials).diagonal()) + self._volume / (4 * np.pi)
        of_charges = _PER_ROOT * np.sqrt(errors.max(initial=0)) if self.displacements else 0.0
        found = [100 * (errors / screening).max(initial=0), 100 * of_charges]
        if self._scope.has_sound:
            stiffness = np.abs(response.error_of(self.translations)).max() / (self._volume * SMALL_Q**2)
            found.append(stiffness / _STIFFNESS_PER_TOLERANCE)
        return float(np.max(found))

    def guesses(self, guess: np.ndarray | None) -> list[np.ndarray]:
        """A guess holds the responses of the directions so far, one after the other.

        The checkpoints of earlier releases have the responses to the displacements before each.
        """
        if guess is None:
            return []
        own = sum(each.size for each in self.applied)
        with_moves = own + (self.displacements.size if self.displacements and self._scope is Scope.CHARGES else 0)
        size = own if len(guess) % with_moves else with_moves
        return [guess[end - own : end] for end in range(size, len(guess) + 1, size)]


def field_directions(operations: Sequence[Operation], film: bool = False) -> list[np.ndarray]:
    """As few Cartesian unit vectors as fix both tensors, together with their images."""
    rotations = np.array([op.cartesian for op in operations])

    def known(directions: list[np.ndarray]) -> int:
        images = np.array([rotations @ d for d in directions])
        squares = np.einsum("dgi,dgj->dij", images, images).reshape(len(directions), 9)
        of_charges = np.linalg.matrix_rank(images.reshape(-1, 3), 1e-4)
        return int(of_charges + np.linalg.matrix_rank(squares, 1e-4))

    chosen: list[np.ndarray] = []
    candidates = CARTESIAN[CARTESIAN[:, 2] == 0] if film else CARTESIAN
    for direction in candidates / np.linalg.norm(candidates, axis=1, keepdims=True):
        if not chosen or known([*chosen, direction]) > known(chosen):
            chosen.append(direction)
    return chosen


def fit_dielectric(space: Space, responses: Sequence[FieldResponse]) -> Dielectric:
    """From those along all the directions of a `Scope`. Without their mixed derivatives Z* has no atoms."""
    probes = Probes(space, Scope.CHARGES if len(responses[0].mixed) else Scope.TENSOR)
    potentials, fields, squares, susceptibilities, projections = probes.potentials, [], [], [], []
    # About an atom the potential along q is i times the distance along q. That factor is taken out.
    factors = np.array([1j if potential is probes.along_q else 1 for potential in potentials])
    own = slice(-len(potentials), None)
    for response in responses:
        direction = response.direction
        along = np.array([direction if potential is probes.along_q else [0, 0, 1] for potential in potentials])
        # Ω e·χ·e' = -Φ_vv', for the potentials v and v' of the fields along e and e'.
        induced = -(factors[:, None] * response.matrix[own, own] * factors.conj()).real
        projected = np.zeros((len(potentials), len(space.atoms), 3))
        if probes.displacements:
            # e·Z*_a = -Φ_va exp(iq·τ_a)
            by_atom = response.mixed[: probes.displacements.size, own].conj().T.reshape(projected.shape)
            phases = np.exp(1j * SMALL_Q * space.cell.cartesian @ direction)
            projected = -(factors[:, None, None] * by_atom * phases[:, None]).real
        for op in space.operations:
            images = along @ op.cartesian.T
            fields.append(images)
            squares.append(np.einsum("ai,bj->abij", images, images).reshape(-1, 9))
            susceptibilities.append(induced.ravel() / space.cell.volume)
            turned = (projected @ op.cartesian.T)[:, np.argsort(op.images)]
            projections.append(turned.reshape(len(potentials), -1))
    # Where the data leave components open, symmetry forbids them, and the solution of least norm has none.
    chi = np.linalg.lstsq(np.vstack(squares), np.concatenate(susceptibilities), rcond=1e-6)[0]
    by_field = np.linalg.lstsq(np.vstack(fields), np.vstack(projections), rcond=1e-6)[0]
    born = by_field.reshape(3, -1, 3).transpose(1, 0, 2)
    # ε∞ = 1 + 4πχ
    epsilon = np.eye(3) + 4 * np.pi * chi.reshape(3, 3)
    return Dielectric(epsilon, born if probes.displacements else born[:0], all(each.converged for each in responses))
