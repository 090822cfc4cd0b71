"""The errors of all frequencies, from what other settings change at a few q points.

An error of the force constants is one of the bonds' stiffness. So a mode's is taken to grow with how much it moves
neighbours against each other, and all sampled modes together give its size. It vanishes in a rigid shift. The factors
come from the calibration in validation/README.md.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from flapwph.dfpt.results import Dielectric
from flapwph.model.cell import Cell
from flapwph.model.changes import Changes, mesh_factor
from flapwph.model.kpoints import PointIndex
from flapwph.model.uncertain import Errors, Source
from flapwph.numerics.units import INVERSE_CM
from flapwph.phonons import modes
from flapwph.phonons.polar import field_term

_BASIS, _MESH, _SMEARING = 1.3, 1.0, 1.1
_EXAMINED_BASIS, _UNSEEN_BASIS = 0.55, 1e-3
"""Without a probe: the share of what the examination expects, and the relative error that it does not see."""
_UNSAMPLED = 4e-3
"""A metal's k mesh errs at other q than the sampled ones by about this share, however little it does at those."""
_POWER = 2.5
"""Of the period, with which the error of the k mesh falls."""
_WITH_GAP = 1.0
"""The exponent of its decay in an insulator, over the gap times the period."""
_FAR = 0.03
"""Force constants that are off by more than this share are too far from convergence to rely on that decay."""
_SOFT = 0.05
"""A mode that has less than this share of its bonds' stiffness has the error of ω² that one with so much has."""
_DECAY = 6
"""A bond counts with this power of its inverse length."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """What is known of the errors of some force constants.

    `examined_basis` is the relative error that the ground state's examination expects, and `loop` is in cm⁻¹.
    `dielectrics` are off by each source's error, in a polar crystal. `gap_times_period` is in Ha·bohr.
    """

    changes: Changes | None = None
    examined_basis: float | None = None
    loop: float | None = None
    is_metal: bool = False
    dielectrics: Mapping[Source, Dielectric | None] = field(default_factory=dict)
    gap_times_period: float = 0.0


def bond_matrices(cell: Cell, qpoints: np.ndarray) -> np.ndarray:
    """[q, atom, atom]: the force constants, along any one axis, of springs between all near atoms."""
    apart = cell.positions - cell.positions[:, None]
    cells = np.unique((np.indices((5, 5, 5)).reshape(3, -1).T - 2) * cell.periodic, axis=0)
    shifts = cells - np.rint(apart * cell.periodic)[:, :, None]
    lengths = np.linalg.norm((apart[:, :, None] + shifts) @ cell.lattice, axis=-1)
    springs = np.where(lengths > 1e-6, lengths, np.inf) ** -_DECAY
    whole_cells = np.exp(-2j * np.pi * np.einsum("qi,abi->qab", qpoints, np.rint(apart * cell.periodic)))
    between = whole_cells * np.einsum("qr,abr->qab", np.exp(2j * np.pi * qpoints @ cells.T), springs, optimize=True)
    return np.asarray(np.diag(springs.sum(axis=(1, 2))) - between)


def _squares(frequencies: np.ndarray) -> np.ndarray:
    return np.asarray(np.sign(frequencies) * (frequencies / INVERSE_CM) ** 2)


class FrequencyErrors:
    """The `matrices` at the `qpoints` are those that are computed. They tell how stiff the bonds are."""

    def __init__(
        self, cell: Cell, masses: np.ndarray, evidence: Evidence, qpoints: np.ndarray, matrices: np.ndarray
    ) -> None:
        self._cell, self._masses, self._evidence = cell, masses, evidence
        bonds = np.einsum("qaa,a->", bond_matrices(cell, qpoints), 3 / masses).real
        squares = np.abs(np.linalg.eigvalsh(modes.dynamical_matrix(matrices, masses))).sum()
        self._stiffness = squares / bonds if bonds > 1e-14 else 0.0

    def weights(self, qpoints: np.ndarray, frequencies: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """[q, mode]: the change of ω² if ω changes by the frequency that the mode would have on those springs."""
        moves = vectors.reshape(len(qpoints), len(self._masses), -1) / np.sqrt(self._masses)[:, None]
        energies = (moves.conj() * (bond_matrices(self._cell, qpoints) @ moves)).real.sum(axis=1)
        on_springs = self._stiffness * np.maximum(energies.reshape(len(qpoints), 3, -1).sum(axis=1), 0)
        return np.asarray(2 * np.sqrt(on_springs * (np.abs(_squares(frequencies)) + _SOFT * on_springs)))

    def _of_matrices(self) -> Errors:
        changes, metal = self._evidence.changes, self._evidence.is_metal
        if changes is None:
            return dict.fromkeys((Source.BASIS, Source.K_MESH, Source.SMEARING))
        mesh = _MESH * mesh_factor(changes.period_ratio, _POWER, metal, _WITH_GAP * self._evidence.gap_times_period)
        if mesh * np.linalg.norm(changes.k_mesh) > _FAR * np.linalg.norm(changes.values):
            mesh = _MESH * mesh_factor(changes.period_ratio, _POWER, metal)
        return changes.scaled(_BASIS, mesh, _SMEARING)

    def in_modes(self, change: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """What a change of the force constants does to each ω²."""
        return np.asarray((vectors.conj() * (modes.dynamical_matrix(change, self._masses) @ vectors)).sum(axis=-2).real)

    @cached_property
    def sampled(self) -> dict[Source, np.ndarray]:
        """For each source that was probed: the sampled modes' errors of ω², with their signs, over their weights."""
        if (changes := self._evidence.changes) is None:
            return {}
        squares, vectors = np.linalg.eigh(modes.dynamical_matrix(changes.values, self._masses))
        weights = self.weights(changes.sample, modes.signed_roots(squares), vectors)
        vibrates = weights > 0
        for i in np.flatnonzero(modes.is_gamma(changes.sample)):
            vibrates[i, modes.acoustic_modes(changes.values[i], self._masses)] = False
        known = {source: change for source, change in self._of_matrices().items() if change is not None}
        return {source: self.in_modes(one, vectors)[vibrates] / weights[vibrates] for source, one in known.items()}

    @cached_property
    def shares(self) -> dict[Source, float | None]:
        """The error of an ordinary mode's frequency, over that frequency."""
        found: dict[Source, float | None] = dict.fromkeys((Source.BASIS, Source.K_MESH, Source.SMEARING))
        if self._evidence.examined_basis is not None:
            found[Source.BASIS] = float(np.hypot(_EXAMINED_BASIS * self._evidence.examined_basis, _UNSEEN_BASIS))
        pooled = {source: np.abs(one).mean() for source, one in self.sampled.items() if one.size}
        if self._evidence.is_metal and Source.K_MESH in pooled:
            pooled[Source.K_MESH] = np.hypot(pooled[Source.K_MESH], _UNSAMPLED)
        return found | {source: float(share) for source, share in pooled.items()}

    def of_field(self, dielectric: Dielectric | None, direction: np.ndarray | None, vectors: np.ndarray) -> Errors:
        """The errors of ω² [mode] that come from Z* and ε∞, as Γ is approached along a fractional direction."""
        own, others = field_term(self._cell, dielectric, np.zeros(3), direction), self._evidence.dielectrics
        terms = {s: field_term(self._cell, other, np.zeros(3), direction) for s, other in others.items() if other}
        return {source: self.in_modes(term - own, vectors) for source, term in terms.items() if dielectric}

    def _as_frequencies(self, frequencies: np.ndarray, of_squares: Errors) -> Errors:
        """Towards zero, where a frequency changes most. So it exceeds the frequency if that may have the other sign."""
        size, loop = np.abs(frequencies), self._evidence.loop
        errors: Errors = {Source.LOOP: None if loop is None else np.full(size.shape, loop)}
        for source, error in of_squares.items():
            errors[source] = None if error is None else np.abs(size - modes.signed_roots(_squares(size) - error))
        return errors

    def at(
        self, qpoints: np.ndarray, frequencies: np.ndarray, vectors: np.ndarray, more: Errors | None = None
    ) -> Errors:
        """In cm⁻¹ as [q, mode], with any `more` errors of ω². A sampled mode has at least the error that it showed.

        An acoustic mode at Γ is all error, which is put down to the basis.
        """
        weights, changes = self.weights(qpoints, frequencies, vectors), self._evidence.changes
        of_squares: Errors = {s: None if share is None else share * weights for s, share in self.shares.items()}
        places = (
            PointIndex(changes.sample).find(qpoints) if changes and len(changes.sample) else np.full(len(qpoints), -1)
        )
        sampled = places >= 0
        for source, change in self._of_matrices().items() if sampled.any() else ():
            if change is not None and (pooled := of_squares[source]) is not None:
                own = np.abs(self.in_modes(change[places[sampled]], vectors[sampled]))
                pooled[sampled] = np.maximum(pooled[sampled], own)
        for source, error in (more or {}).items():
            if source is not Source.LOOP and (known := of_squares.get(source, 0 * weights)) is not None:
                of_squares[source] = None if error is None else np.hypot(known, error)
        errors = self._as_frequencies(frequencies, of_squares)
        for i in np.flatnonzero(modes.is_gamma(qpoints)):
            overlaps = np.linalg.norm(modes.translations(self._masses).T @ vectors[i], axis=0)
            acoustic = np.argsort(overlaps)[-3:]
            for source, error in errors.items():
                if error is not None:
                    error[i, acoustic] = np.abs(frequencies[i, acoustic]) if source is Source.BASIS else 0.0
        return errors

    def alternatives(self, q: np.ndarray, matrix: np.ndarray) -> Errors:
        """For each source, force constants at q in which every mode is stiffer by its error."""
        squares, vectors = np.linalg.eigh(modes.dynamical_matrix(matrix, self._masses))
        frequencies, columns = modes.signed_roots(squares), vectors * np.repeat(np.sqrt(self._masses), 3)[:, None]
        found: Errors = {}
        for source, error in self.at(q[None], frequencies[None], vectors[None]).items():
            change = None if error is None else _squares(frequencies + error[0]) - _squares(frequencies)
            found[source] = None if change is None else matrix + (columns * change) @ columns.conj().T
        return found
