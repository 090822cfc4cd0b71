"""Densities and potentials: plane waves in the interstitial, and an expansion about each atom.

A field of wave vector q repeats with the factor exp(iq·R); its spheres are those of the cell R = 0, and they move
with their atoms. The ground state is the case q = 0. A potential is the derivative of an energy with respect to the
coefficients of a density, so its plane waves hold the step function and the cell volume.
"""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from itertools import zip_longest
from typing import Any

import numpy as np

from flapwph.lapw.coulomb_kernel import CoulombKernel
from flapwph.lapw.expansion import Expansion
from flapwph.lapw.radial_forms import OnMesh
from flapwph.lapw.space import Space
from flapwph.lapw.waves import FadingWaves, PlaneWaves
from flapwph.model.spin import Spin
from flapwph.numerics.fourier import Fourier, RealFourier
from flapwph.numerics.harmonics import harmonics, rotate
from flapwph.numerics.piecewise import Piecewise
from flapwph.numerics.precision import BothPrecisions, complex_like, like

_ROWS_AT_ONCE = 12


@dataclass(eq=False)
class Field:
    """`waves` is [..., G] and each of `spheres` [..., L, n]. The leading axes are (perturbation,) component.

    `shells` holds the matrix [..., m, m'] of each shell with a U: its occupations, or their potential. The Hermitian
    occupations n are given as Re n + Im n, so an antisymmetric part is a current. An empty list stands for zeros.
    """

    waves: np.ndarray
    spheres: list[np.ndarray]
    shells: list[np.ndarray] = field(default_factory=list)

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> "Field":
        return Field(function(self.waves), list(map(function, self.spheres)), list(map(function, self.shells)))

    def _joined(self, other: "Field", function: Callable[[Any, Any], np.ndarray]) -> "Field":
        return Field(
            function(self.waves, other.waves),
            [function(a, b) for a, b in zip(self.spheres, other.spheres, strict=True)],
            [function(a, b) for a, b in zip_longest(self.shells, other.shells, fillvalue=0)],
        )

    def __add__(self, other: "Field") -> "Field":
        return self._joined(other, np.add)

    def __sub__(self, other: "Field") -> "Field":
        return self._joined(other, np.subtract)

    def __mul__(self, factor: float) -> "Field":
        return self.map(lambda part: part * factor)

    def __getitem__(self, index: int | slice | tuple[int | slice, ...] | None) -> "Field":
        return self.map(lambda part: part[index])

    @staticmethod
    def stacked(fields: Sequence["Field"], axis: int = 0) -> "Field":
        """Along a new leading axis."""
        spheres, shells = (
            zip(*(getattr(each, name) for each in fields), strict=True) for name in ("spheres", "shells")
        )
        waves = np.stack([each.waves for each in fields], axis)
        return Field(waves, [np.stack(parts, axis) for parts in spheres], [np.stack(parts, axis) for parts in shells])

    def charge(self) -> "Field":
        """The first component of the density in space, which keeps its axis."""
        return Field(self.waves[..., :1, :], [sphere[..., :1, :, :] for sphere in self.spheres])

    def combined(self, matrix: np.ndarray) -> "Field":
        """With the matrix applied to the axis of components. See `Spin` for the usual ones."""
        if np.array_equal(matrix, np.eye(matrix.shape[1])):
            return self

        def applied(part: np.ndarray) -> np.ndarray:
            flat = like(matrix, part) @ part.reshape(*part.shape[:-2], -1)
            return np.asarray(flat.reshape(*flat.shape[:-1], *part.shape[-2:]))

        return Field(
            like(matrix, self.waves) @ self.waves, list(map(applied, self.spheres)), list(map(applied, self.shells))
        )

    def by_block(self, spin: Spin) -> list["Field"]:
        """A potential as each block of the Hamiltonian feels it. Only that of spinors keeps the axis of components."""
        if spin.spinors:
            return [self]
        by_spin, leading = self.combined(spin.joined), (slice(None),) * (self.waves.ndim - 2)
        return [by_spin[(*leading, block)] for block in range(spin.blocks)]

    @staticmethod
    def of_blocks(spin: Spin, densities: Sequence["Field"]) -> "Field":
        """The adjoint of `by_block`."""
        if spin.spinors:
            return densities[0]
        return Field.stacked(densities, densities[0].waves.ndim - 1).combined(spin.joined)

    def dot(self, other: "Field") -> float:
        """⟨self, other⟩ of two real fields, summed over the leading axes."""
        pairs = [*zip([self.waves, *self.spheres], [other.waves, *other.spheres], strict=True)]
        pairs += zip(self.shells, other.shells, strict=False)
        return float(sum(np.vdot(a, b).real for a, b in pairs))


class FieldSpace:
    """The fields of one wave vector. `radial[a]` says how atom a's sphere is stored.

    The G vectors are those within the cutoffs at the wave vector `cutoff_centre`, which is q itself unless given.
    `long_range` is that of `CoulombKernel`.
    """

    def __init__(
        self,
        space: Space,
        q: np.ndarray,
        radial: Sequence[OnMesh],
        cutoff_centre: np.ndarray | None = None,
        long_range: float | None = None,
    ) -> None:
        self.space, self.q, self.radial, self.long_range = space, q, radial, long_range
        self.components = space.spin.components
        self.cutoff_centre = q if cutoff_centre is None else cutoff_centre
        cutoff = max(space.step_cutoff, space.coulomb_cutoff)
        self._centred = PlaneWaves.within(space.unstrained, self.cutoff_centre, cutoff)
        self.step_waves = PlaneWaves(space.cell, q, self._centred.g)
        if space.physics.smooth_step:
            self.step_waves = FadingWaves(space.cell, q, self._centred.g, (space.physics.gmax, space.step_cutoff))
        self.coulomb_waves = self._within(space.coulomb_cutoff)
        self.waves = self.coulomb_waves if space.physics.core_tails else self._within(space.density_cutoff)
        self.valence_waves = self._within(space.valence_cutoff)
        self._shapes = [((form.lmax + 1) ** 2, form.size) for form in radial]
        self._shapes += [(2 * shell.l + 1, 2 * shell.l + 1) for _, shell in space.physics.hubbard_shells]

    @staticmethod
    def of_ground_state(space: Space) -> "FieldSpace":
        forms = {atom: OnMesh(mesh, atom.lmax) for atom, mesh in zip(space.atoms, space.meshes, strict=True)}
        kind = _SymmetricFields if len(space.orbits) < len(space.atoms) else FieldSpace
        return kind(space, np.zeros(3), [forms[atom] for atom in space.atoms])

    def _within(self, cutoff: float) -> PlaneWaves:
        count = np.count_nonzero(self._centred.lengths <= cutoff * (1 + 1e-9))
        return PlaneWaves(self.space.cell, self.q, self.step_waves.g[:count])

    @cached_property
    def expansions(self) -> list[Expansion]:
        """How plane waves look from each atom."""
        directions = BothPrecisions(harmonics(self.space.lmax, self.coulomb_waves.vectors))
        keys = [(atom.radius, atom.lmax) for atom in self.space.atoms]
        lengths = Piecewise(self.waves.lengths, max(self.space.radii))
        made = {key: Expansion(self.space, self.coulomb_waves, lengths, directions, *key) for key in set(keys)}
        return [made[key] for key in keys]

    def release_tables(self) -> None:
        """Frees the largest until they are needed again."""
        for name in "expansions", "_phases":
            self.__dict__.pop(name, None)
        for waves in self.waves, self.coulomb_waves:
            waves.__dict__.pop("phases", None)

    def alike(self, rows: int) -> list[tuple[Expansion, list[int]]]:
        """Runs of atoms that share an expansion. Together their few `rows` each make the reading of its tables pay."""
        by_expansion: dict[Expansion, list[int]] = {}
        for a, expansion in enumerate(self.expansions):
            by_expansion.setdefault(expansion, []).append(a)
        step = max(_ROWS_AT_ONCE // max(rows, 1), 1)
        return [(e, atoms[i : i + step]) for e, atoms in by_expansion.items() for i in range(0, len(atoms), step)]

    @cached_property
    def _phases(self) -> BothPrecisions[np.ndarray]:
        return BothPrecisions(self.coulomb_waves.phases)

    def seen_from(self, atoms: list[int], waves: np.ndarray) -> np.ndarray:
        """Plane waves [..., G] with their phases referred to each of the atoms, as [atom, ..., G]."""
        phases = self._phases.like(waves)[atoms, : waves.shape[-1]]
        return np.asarray(phases.reshape(len(atoms), *[1] * (waves.ndim - 1), -1) * waves)

    def add_seen_from(self, atoms: list[int], waves: np.ndarray, total: np.ndarray) -> None:
        """The adjoint of `seen_from`, which overwrites the waves."""
        for a, part in zip(atoms, waves, strict=True):
            part *= self._phases.like(waves)[a, : waves.shape[-1]].conj()
            total += part

    def charge_in_spheres(self, waves: np.ndarray) -> list[np.ndarray]:
        """The Zernike coefficients [..., L, n] about each atom of a charge's plane waves [..., G]."""
        found: dict[int, np.ndarray] = {}
        for expansion, atoms in self.alike(waves[..., 0].size):
            found |= zip(atoms, expansion.analyse(self.seen_from(atoms, waves)), strict=True)
        return [found[a] for a in range(len(found))]

    def charge_in_spheres_adjoint(self, coefficients: Sequence[np.ndarray]) -> np.ndarray:
        total = np.zeros((*coefficients[0].shape[:-2], len(self.waves)), complex_like(coefficients[0]))
        for expansion, atoms in self.alike(total[..., 0].size):
            waves = expansion.analyse_adjoint(np.array([coefficients[a] for a in atoms]), len(self.waves))
            self.add_seen_from(atoms, waves, total)
        return total

    def from_sphere(self, a: int, coefficients: np.ndarray) -> np.ndarray:
        """The adjoint of expanding plane waves about atom a: [..., L, n] → [..., G]."""
        return np.asarray(
            self.expansions[a].analyse_adjoint(coefficients, len(self.waves)) * self.waves.phases[a].conj()
        )

    def without_tails(self) -> "FieldSpace":
        """The fields with only those plane waves that valence states can make, and feel."""
        fewer = copy(self)
        fewer.waves, fewer.expansions = self.valence_waves, self.expansions
        fewer._phases = self._phases
        fewer.fourier = Fourier(fewer.waves.g, self.space.grid)
        return fewer

    def resized(self, field: Field) -> Field:
        """A field of the same wave vector, with its plane waves cut off or filled up to these."""
        waves = np.zeros((*field.waves.shape[:-1], len(self.waves)), complex)
        waves[..., : field.waves.shape[-1]] = field.waves[..., : len(self.waves)]
        return Field(waves, field.spheres, field.shells)

    @cached_property
    def coulomb(self) -> CoulombKernel:
        return CoulombKernel(self.coulomb_waves, self.long_range)

    @cached_property
    def fourier(self) -> Fourier:
        return Fourier(self.waves.g, self.space.grid)

    @cached_property
    def real_fourier(self) -> RealFourier:
        """For the ground state."""
        return RealFourier(self.waves.g, self.space.grid)

    @cached_property
    def step_fourier(self) -> Fourier:
        return Fourier(self.step_waves.g, self.space.grid)

    @cached_property
    def step_on_grid(self) -> np.ndarray:
        return self.step_fourier.to_grid(self.step_waves.step(self.space.radii)).real.copy()

    @cached_property
    def unit_potential(self) -> Field:
        """The potential 1 at q = 0. Its product with a density is that density's charge."""
        unit = self.zeros(self.components, dtype=float)
        unit.waves[0] = self.space.cell.volume * self.waves.step(self.space.radii)
        for sphere, form in zip(unit.spheres, self.radial, strict=True):
            sphere[0, 0] = np.sqrt(4 * np.pi) * form.values_transposed(form.volumes)
        return unit

    def zeros(self, *leading: int, dtype: type = complex) -> Field:
        parts: list[np.ndarray] = [np.zeros((*leading, *shape), dtype) for shape in self._shapes]
        return self._field(np.zeros((*leading, len(self.waves)), np.result_type(dtype, np.complex64)), parts)

    def _field(self, waves: np.ndarray, parts: list[np.ndarray]) -> Field:
        return Field(waves, parts[: len(self.radial)], parts[len(self.radial) :])

    def without_magnetisation(self, charge: Field) -> Field:
        """The field with this first component, and zeros for the others."""
        return charge.combined(np.eye(self.components, 1))

    def flatten(self, field: Field) -> np.ndarray:
        """One row for each perturbation."""
        leading = field.waves.shape[:2]
        shells = field.shells or [np.zeros((*leading, *shape)) for shape in self._shapes[len(self.radial) :]]
        parts = [field.waves, *(part.reshape(*leading, -1) for part in (*field.spheres, *shells))]
        return np.concatenate(parts, axis=-1, dtype=field.waves.dtype).reshape(len(field.waves), -1)

    def unflatten(self, rows: np.ndarray) -> Field:
        ends = np.cumsum([len(self.waves), *(a * b for a, b in self._shapes)])
        waves, *parts = np.split(rows.reshape(len(rows), self.components, -1), ends[:-1], axis=-1)
        return self._field(
            waves, [p.reshape(*p.shape[:2], *shape) for p, shape in zip(parts, self._shapes, strict=True)]
        )


class _SymmetricFields(FieldSpace):
    """A charge of the ground state has the crystal's symmetry, so one atom of each orbit stands for the others."""

    @cached_property
    def _images(self) -> tuple[np.ndarray, np.ndarray]:
        return self.waves.images(self.space.operations)

    def charge_in_spheres(self, waves: np.ndarray) -> list[np.ndarray]:
        space = self.space
        expanded = {a: self.expansions[a].analyse(waves * self.waves.phases[a]).real for a in space.orbits}
        taking = [next(op for op in space.operations if op.images[b] == a) for a, b in enumerate(space.representatives)]
        return [
            rotate(space.harmonic_rotation(op), expanded[b]) + 0j
            for op, b in zip(taking, space.representatives, strict=True)
        ]

    def charge_in_spheres_adjoint(self, coefficients: Sequence[np.ndarray]) -> np.ndarray:
        parts = [len(orbit) * self.from_sphere(a, coefficients[a]) for a, orbit in self.space.orbits.items()]
        sources, phases = self._images
        return np.asarray(np.mean(np.sum(parts, axis=0)[..., sources] * phases, axis=-2))
