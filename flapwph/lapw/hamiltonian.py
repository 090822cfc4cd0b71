"""The Kohn-Sham Hamiltonian and the overlap of one spin, as matrices at any k."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import linalg

from flapwph.errors import NotConvergedError
from flapwph.lapw.basis import Basis, BasisWaves, Frame, Layout
from flapwph.lapw.channels import Channels, SphereFunctions
from flapwph.lapw.fields import Field, FieldSpace
from flapwph.lapw.products import GRID_FROM
from flapwph.lapw.soft_cutoff import penalty
from flapwph.lapw.sphere_operator import SphereOperator, overlapping
from flapwph.lapw.sphere_products import SphereProducts
from flapwph.lapw.waves import PlaneWaves
from flapwph.numerics.fourier import Fourier
from flapwph.numerics.linalg import times
from flapwph.numerics.precision import in_precision, like

_Between = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
"""Takes plane waves x and y to Vx + Θy and Θx, with the potential V and the step function Θ."""


@dataclass(frozen=True, eq=False)
class Operators:
    """What the Hamiltonian takes from the potential.

    `interstitial` [G] is the potential times the step function. For each atom, `hamiltonians` and `overlaps` are
    [α, β]. For each representative, `matching` [l, 2, 2] takes a value and a slope at the radius to amounts of the two
    radial functions.
    """

    interstitial: np.ndarray
    hamiltonians: list[np.ndarray]
    overlaps: list[np.ndarray]
    matching: dict[int, np.ndarray]
    _spheres: dict[int, SphereOperator] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, fields: FieldSpace, functions: Mapping[int, SphereFunctions], potential: Field) -> "Operators":
        """From the radial functions of each representative, and the potential of their spin block."""
        space, matching = fields.space, {a: f.matching for a, f in functions.items()}
        overlaps = {a: f.channels.spherical(f.radial.overlap) for a, f in functions.items()}
        integrals = SphereProducts(space, functions).integrals(potential)
        return cls(
            potential.waves[: len(fields.valence_waves)] / space.cell.volume,
            [functions[a].hamiltonian(sphere) for a, sphere in zip(space.representatives, integrals, strict=True)],
            [overlaps[a] for a in space.representatives],
            matching,
        )

    def hamiltonian(self, layout: Layout, waves: PlaneWaves) -> "Hamiltonian":
        return Hamiltonian(layout, waves, self)

    def real_hamiltonian(self, atom: int, channels: Channels) -> np.ndarray:
        """Between coefficients that have the channels' factors iˡ in them."""
        return np.asarray((channels.powers * self.hamiltonians[atom] * channels.powers.conj().T).real)

    def in_sphere(self, atom: int, channels: Channels, coefficients: np.ndarray) -> np.ndarray:
        """The atom's overlap and Hamiltonian times coefficients [α, column], as [α, 2, column]."""
        if atom not in self._spheres:
            self._spheres[atom] = self._sphere(atom, channels)
        return self._spheres[atom](coefficients)

    def _sphere(self, atom: int, channels: Channels) -> SphereOperator:
        matrix, overlap, local = self.hamiltonians[atom], self.overlaps[atom], channels.local_count
        if not matrix.imag.any():
            return SphereOperator(matrix.real, overlap, channels.blocks, local)
        return SphereOperator(self.real_hamiltonian(atom, channels), overlap, channels.blocks, local, channels.powers)


class Hamiltonian:
    """`waves` holds all differences of two basis vectors.

    The kinetic energy is the symmetrised Laplacian, and the penalty of a soft cutoff.
    """

    def __init__(self, layout: Layout, waves: PlaneWaves, operators: Operators) -> None:
        self.layout, self.waves, self.operators = layout, waves, operators
        space = self._space = layout.space
        self._real = space.inversion is not None
        tables = np.array([operators.interstitial[: len(waves)], waves.step(space.radii)])
        self._atoms = dict.fromkeys(range(len(space.atoms)), 1)
        if space.inversion is not None:
            tables = (tables * np.exp(1j * np.pi * waves.g @ space.inversion.translation)).real
            # Two atoms that inversion swaps contribute equal real parts.
            self._atoms = {a: 1 if a == b else 2 for a, b in enumerate(space.inversion.images) if a <= b}
        self._potential, self._step = np.pad(tables, ((0, 0), (0, 1)))

    @cached_property
    def _folded(self) -> list[np.ndarray]:
        """Between real vectors these give a Hermitian form: Re as the symmetric part, and Im as the antisymmetric."""
        return [h.real + h.imag for h in self.operators.hamiltonians]

    def basis(self, waves: BasisWaves) -> Basis:
        matching, radii, boundaries = self.operators.matching, self._space.radii, waves.boundaries()
        amounts = {a: inverse @ boundaries[radii[a]][: inverse.shape[-3]] for a, inverse in matching.items()}
        return self.layout.basis(waves, amounts, waves.harmonics)

    @cached_property
    def _plain_step(self) -> np.ndarray:
        return np.append(self.waves.step(self._space.radii), 0)

    def step(self, g: np.ndarray) -> np.ndarray:
        """The step function between the plane waves of these vectors, in no frame."""
        return np.asarray(self._plain_step.take(self.waves.differences(g, g)))

    def matrices(self, basis: Basis, frame: Frame, single: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """H and S in the frame. Only their lower triangles are set."""
        h, s = self._between_waves(basis, frame, single)
        if basis.size == basis.count:
            return h, s
        h, s = (np.pad(matrix, (0, basis.size - basis.count)) for matrix in (h, s))
        h[basis.count :] = self._local_rows(basis, frame, self.operators.hamiltonians)
        s[basis.count :] = self._local_rows(basis, frame, self.operators.overlaps)
        return h, s

    def _between_waves(self, basis: Basis, frame: Frame, single: bool) -> tuple[np.ndarray, np.ndarray]:
        index = self.waves.differences(basis.waves.g, basis.waves.g)
        s = in_precision(self._step, single).take(index)
        # Half of H, to which its adjoint is added at the end.
        half = s * like(basis.waves.lengths**2 / 4, s)
        phases = basis.waves.phases * frame.phases
        for representative, orbit in self._space.orbits.items():
            matching, atoms = basis.matching_in(single)[representative], [a for a in orbit if a in self._atoms]
            weighted = phases[atoms].conj() * np.array([self._atoms[a] for a in atoms])[:, None]
            s += self._phased(matching.T @ matching, weighted, phases[atoms])
            channels = self.layout.channels[representative]
            start = channels.local_count
            applied = np.empty_like(matching)
            for a, left in zip(atoms, weighted, strict=True):
                for block in channels.blocks:
                    matched = slice(max(block.start, start), block.stop)
                    rows = slice(max(block.start - start, 0), block.stop - start)
                    np.matmul(like(self._folded[a][matched, matched], s), matching[rows], out=applied[rows])
                half += self._phased(matching.T @ applied, left[None] * (0.5 + 0.5j), phases[a : a + 1])
        h = like(self._potential, s).take(index)
        h += half
        h += half.conj().T
        h[np.diag_indices(len(h))] += self._penalty(basis)
        return h, s

    def _penalty(self, basis: Basis) -> np.ndarray:
        return penalty(self._space.physics, basis.waves.lengths)

    def _phased(self, matrix: np.ndarray, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """matrix[G, G'] · Σ_a left[a, G] right[a, G'], or its real part."""
        if self._real:
            left, right = np.concatenate([left.real, -left.imag]), np.concatenate([right.real, right.imag])
        factors = like(left, matrix).T @ like(right, matrix)
        factors *= matrix
        return factors

    def _local_rows(self, basis: Basis, frame: Frame, spheres: list[np.ndarray]) -> np.ndarray:
        rows = np.zeros((basis.size, basis.size - basis.count), complex)
        for a, (orbitals, matrix) in enumerate(zip(self.layout.local, spheres, strict=True)):
            if orbitals.start < orbitals.stop:
                basis.add_from_sphere(a, matrix[:, : orbitals.stop - orbitals.start], rows[:, orbitals])
        rows = frame.apply(rows @ frame.local, adjoint=True).conj().T
        return rows.real if self._real else rows

    def operator(self, basis: Basis, frame: Frame) -> Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]:
        """A function that gives Hx and Sx for a few complex columns x in the frame, without the large matrices."""
        between = (self._on_grid if len(basis.waves) >= GRID_FROM else self._by_matrix)(basis)
        kinetic, pushed = basis.waves.lengths[:, None] ** 2 / 4, self._penalty(basis)[:, None]

        def apply(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            z, width, plane = frame.apply(x), x.shape[1], x[: basis.count]
            spheres = np.zeros((basis.size, 2, width), z.dtype)
            for a, channels in enumerate(self.layout.channels):
                basis.add_from_sphere(a, self.operators.in_sphere(a, channels, basis.to_sphere(a, z)), spheres)
            both = frame.apply(spheres.reshape(basis.size, -1), adjoint=True)
            h, s = between(plane, like(kinetic, x) * plane)
            both[: basis.count, :width] += s
            both[: basis.count, width:] += h + like(kinetic, x) * s + like(pushed, x) * plane
            return both[:, width:], both[:, :width]

        return apply

    def _by_matrix(self, basis: Basis) -> _Between:
        index = self.waves.differences(basis.waves.g, basis.waves.g)
        potential, step = self._potential.take(index), self._step.take(index)

        def apply(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            s, h = np.hsplit(times(step, np.hstack([x, y])), 2)
            return h + times(potential, x), s

        return apply

    @cached_property
    def _grid(self) -> tuple[tuple[int, int, int], np.ndarray]:
        """A shape that tells all differences apart, and the potential and the step function on it."""
        a, b, c = (2 * np.abs(self.waves.g).max(axis=0) + 1).tolist()
        return (a, b, c), Fourier(self.waves.g, (a, b, c)).to_grid(np.array([self._potential, self._step])[:, :-1]).real

    def _on_grid(self, basis: Basis) -> _Between:
        fourier = Fourier(basis.waves.g, self._grid[0])

        def apply(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            (potential, step), result = like(self._grid[1], x).copy(), np.empty((x.shape[1], 2, len(x)), x.dtype)
            for target, *pair in zip(result, y.T, x.T, strict=True):
                values = fourier.to_grid(np.array(pair))
                felt = potential * values[1]
                values *= step
                values[0] += felt
                target[:] = fourier.from_grid(values)
            return result[:, 0].T, result[:, 1].T

        return apply

    def outside(self, basis: Basis, columns: np.ndarray, single: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """The interstitial's part of some columns of H and S between plane waves, in the frame."""
        index = self.waves.differences(basis.waves.g, basis.waves.g[columns])
        step, kinetic = in_precision(self._step, single).take(index), in_precision(basis.waves.lengths**2 / 4, single)
        h = like(self._potential, step).take(index)
        h += step * (kinetic[:, None] + kinetic[columns])
        h[columns, np.arange(len(columns))] += self._penalty(basis)[columns]
        return h, step

    @cached_property
    def sphere_roots(self) -> tuple[float, list[tuple[np.ndarray, list[np.ndarray]]]]:
        """A shift σ that makes H + σS positive in every sphere, and each sphere's real Cholesky factors.

        Those are the factor of S among the first channels, beyond which it is 1, and those of the blocks of H + σS.
        """
        for shift in (4.0 ** np.arange(2, 12)).tolist():
            with suppress(linalg.LinAlgError):
                return shift, [self._roots(a, channels, shift) for a, channels in enumerate(self.layout.channels)]
        raise NotConvergedError("The potential in a sphere has diverged.", "Check the structure and the basis.")

    def _roots(self, a: int, channels: Channels, shift: float) -> tuple[np.ndarray, list[np.ndarray]]:
        overlap = self.operators.overlaps[a]
        coupled = overlapping(overlap, channels.local_count)
        shifted = self.operators.real_hamiltonian(a, channels) + shift * overlap
        parts = overlap[coupled, coupled], *(shifted[block, block] for block in channels.blocks)
        first, *blocks = (linalg.cholesky(part, lower=True, check_finite=False) for part in parts)
        return first, blocks
