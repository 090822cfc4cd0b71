"""Force constants at a list of q points, as far as they are computed, with the choices that give frequencies."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from flapwph.dfpt.results import Dielectric, ForceConstants, Slopes
from flapwph.errors import InputError
from flapwph.input.spelling import ranges_text
from flapwph.model.at_once import AtOnce
from flapwph.model.meshes import Mesh
from flapwph.model.notice import Notice
from flapwph.model.physics import Physics
from flapwph.model.qmesh import find_mesh
from flapwph.model.settings import Settings
from flapwph.model.uncertain import Uncertain
from flapwph.phonons import modes
from flapwph.phonons.commensurate import commensurate_points, diagonal, holds
from flapwph.phonons.frequency_errors import Evidence, FrequencyErrors
from flapwph.phonons.mesh import reaches
from flapwph.phonons.mesh_reach import MeshReach, first_q_mesh
from flapwph.phonons.polar import field_term
from flapwph.phonons.rotational import compression

_NO_QUADRUPOLE = 1e-6


@dataclass(frozen=True, eq=False)
class SupercellConstants(AtOnce):
    """Φ [q, 3N, 3N] from finite displacements, at all the `qpoints` that the `supercell` holds."""

    supercell: np.ndarray
    qpoints: np.ndarray
    matrices: np.ndarray


@dataclass(frozen=True, eq=False)
class Phonons:
    """`computed[i]` is Φ at `qpoints[i]`, and None where there is none yet. Masses are in amu.

    `supercell` is the one that the points stand for, if they are a mesh or come `from_displacements`.
    The sum rule needs Γ, and has no effect without it. With `dielectric`, the crystal is taken as polar.
    `lacks_dielectric` marks a crystal that may be polar and has no Born charges yet. `notices` are those of all that
    the matrices rest on. With `rotational_rules`, a film's interpolation obeys those and the acoustic sum rule,
    under its `stress` [2, 2] in Ha/bohr². One that is not known counts as zero. An interpolation takes the `slopes`
    at Γ, which have to obey the sum rule. `evidence` tells of the errors.
    """

    physics: Physics
    qpoints: np.ndarray
    computed: Sequence[np.ndarray | None]
    masses: np.ndarray
    supercell: np.ndarray | None = None
    sum_rule: bool = False
    dielectric: Dielectric | None = None
    lacks_dielectric: bool = False
    notices: tuple[Notice, ...] = ()
    rotational_rules: bool = False
    from_displacements: bool = False
    stress: np.ndarray | None = None
    slopes: Slopes | None = None
    evidence: Evidence = field(default_factory=Evidence)
    with_quadrupoles: bool = True

    @classmethod
    def of(
        cls, settings: Settings, results: Sequence[ForceConstants | None], masses: np.ndarray, **choices: Any
    ) -> "Phonons":
        """From the results of DFPT at the input's q points. One that has not converged counts as none."""
        computed = [result.matrix if result and result.converged else None for result in results]
        mesh = find_mesh(settings)
        return cls(settings.physics, settings.qpoints, computed, masses, np.diag(mesh) if mesh else None, **choices)

    @cached_property
    def done(self) -> list[int]:
        """The places in the q list, from 0, that have a result."""
        return [i for i, matrix in enumerate(self.computed) if matrix is not None]

    @cached_property
    def gamma_index(self) -> int | None:
        return next((i for i in self.done if modes.is_gamma(self.qpoints[i])), None)

    @property
    def taken_slopes(self) -> Slopes | None:
        """A metal's only serve as a check. They need far more k points than its q mesh does, and would spoil that."""
        is_raw_film = self.physics.cell.film and not self.rotational_rules
        return self.slopes if self.slopes and self.slopes.dielectric and not is_raw_film else None

    @property
    def quadrupoles(self) -> np.ndarray | None:
        """Those of the slopes, unless they vanish. A film's interpolation has none."""
        if self.slopes is None or self.physics.cell.film:
            return None
        return self.slopes.quadrupoles if np.abs(self.slopes.quadrupoles).max(initial=0) > _NO_QUADRUPOLE else None

    @cached_property
    def multipoles(self) -> Dielectric | None:
        """Those that the long-range term may have."""
        quadrupoles = self.quadrupoles if self.with_quadrupoles else None
        if self.dielectric:
            return replace(self.dielectric, quadrupoles=quadrupoles)
        return self.slopes.dielectric if self.slopes and quadrupoles is not None else None

    @property
    def mesh(self) -> Mesh | None:
        return None if self.supercell is None else diagonal(self.supercell)

    @cached_property
    def lists_a_path(self) -> bool:
        """Whether the order of the q list means something. That of a mesh's points does not."""
        return self.supercell is None or not holds(self.supercell, self.qpoints).all()

    @cached_property
    def has_whole_mesh(self) -> bool:
        if self.supercell is None:
            return False
        needed = commensurate_points(self.supercell)
        return bool(reaches(self.physics, self.qpoints[self.done], needed).all())

    def need_whole_mesh(self) -> np.ndarray:
        """The `supercell`. Raises InputError if there is none, or if one of its points has no result."""
        if self.supercell is None:
            raise InputError(
                "Interpolation needs a whole mesh of q points through Gamma, and the q points of this input are none.",
                f"Give it one, and run `flapwph dfpt` on that: {first_q_mesh(self.physics)}",
            )
        if not self.has_whole_mesh:
            wanted = np.flatnonzero(holds(self.supercell, self.qpoints)).tolist()
            missing = ranges_text(i for i in wanted if i not in self.done)
            raise InputError(f"The {self.grid} has no converged result for q {missing}.", "Run `flapwph dfpt` first.")
        return self.supercell

    @cached_property
    def reach(self) -> MeshReach:
        assert self.supercell is not None
        return MeshReach(self.physics, self.supercell, self.from_displacements)

    @property
    def grid(self) -> str:
        """The mesh or the supercell, in words."""
        return self.reach.grid

    @property
    def compression(self) -> float:
        return compression(self.stress)

    @property
    def obeys_sum_rule(self) -> bool:
        return self.sum_rule and self.gamma_index is not None

    @cached_property
    def acoustic(self) -> np.ndarray | None:
        """The three acoustic frequencies at Γ in cm⁻¹ with no sum rule: the measure of its violation."""
        if self.gamma_index is None:
            return None
        gamma = self.as_computed(self.gamma_index)
        return modes.frequencies(gamma, self.masses)[modes.acoustic_modes(gamma, self.masses)]

    @cached_property
    def errors(self) -> FrequencyErrors:
        size = 3 * len(self.masses)
        matrices = np.reshape([self.as_computed(i) for i in self.done], (-1, size, size))
        return FrequencyErrors(self.physics.cell, self.masses, self.evidence, self.qpoints[self.done], matrices)

    def uncertain_frequencies(self, index: int, direction: np.ndarray | None = None) -> Uncertain:
        """The `frequencies` with their errors."""
        vectors = np.linalg.eigh(modes.dynamical_matrix(self.matrix(index, direction), self.masses))[1]
        frequencies, q = self.frequencies(index, direction)[None], self.qpoints[[index]]
        more = self.errors.of_field(self.dielectric, direction, vectors) if modes.is_gamma(q[0]) else {}
        return Uncertain.of(frequencies, self.errors.at(q, frequencies, vectors[None], more))[0]

    def as_computed(self, index: int) -> np.ndarray:
        matrix = self.computed[index]
        if matrix is None:
            raise LookupError(f"There is no result for q point {index + 1}.")
        return matrix

    def matrix(self, index: int, direction: np.ndarray | None = None) -> np.ndarray:
        """Φ with the sum rule if it is on. At Γ it is the limit along a fractional direction, or the analytic part."""
        of_field = field_term(self.physics.cell, self.dielectric, self.qpoints[index], direction)
        matrix = self.as_computed(index) + of_field
        if self.sum_rule and self.gamma_index is not None:
            return matrix + modes.sum_rule_correction(self.as_computed(self.gamma_index))
        return matrix

    def frequencies(self, index: int, direction: np.ndarray | None = None) -> np.ndarray:
        return modes.frequencies(self.matrix(index, direction), self.masses)
