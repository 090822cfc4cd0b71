"""The LAPW basis at one k point, and eigenstates in it.

A vector holds the coefficients of the plane waves exp(i(k + G)·r)/√Ω, then those of each atom's local orbitals. A
local orbital repeats with exp(ik·R) and has no phase that depends on its atom's position.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from flapwph.lapw.channels import Couplings, channels_of
from flapwph.lapw.eigenvectors import Eigenvectors
from flapwph.lapw.products import WaveProducts
from flapwph.lapw.space import Space
from flapwph.lapw.waves import PlaneWaves
from flapwph.model.symmetry import Operation
from flapwph.numerics.bessel import bessel_table
from flapwph.numerics.harmonics import degrees, harmonics, rotate
from flapwph.numerics.linalg import real_matmul
from flapwph.numerics.precision import as_pairs, complex_like, in_precision, is_single, like

_MANY_WAVES = 2500


class Layout:
    """Where each atom's local orbitals stand after the plane waves, and how symmetry acts on a basis.

    A state has `width` coefficients for each function. `couplings` act on all of those in a sphere.
    """

    width = 1

    def __init__(self, space: Space) -> None:
        self.space = space
        self.channels = [channels_of(atom) for atom in space.atoms]
        self.couplings: Sequence[Couplings] = self.channels
        ends = np.cumsum([0, *(channels.local_count for channels in self.channels)])
        self.local = [slice(int(a), int(b)) for a, b in zip(ends, ends[1:], strict=False)]
        self.local_count = int(ends[-1])
        self.owners = np.repeat(np.arange(len(space.atoms)), np.diff(ends))
        functions = np.concatenate([channels.function[: channels.local_count] for channels in self.channels])
        pairs = np.array(space.representatives)[self.owners] * (functions.max(initial=0) + 1) + functions
        self.kinds = np.unique(pairs, return_inverse=True)[1]
        """A number for each local orbital. Symmetry mixes only those that have the same."""
        self._turns: dict[Operation, tuple[np.ndarray, np.ndarray, np.ndarray]] = {}

    def basis(self, waves: PlaneWaves, amounts: dict[int, np.ndarray], harmonics: Callable[[], np.ndarray]) -> "Basis":
        return Basis(self, waves, amounts, harmonics)

    def frame(self, waves: PlaneWaves) -> "Frame":
        return Frame.of(self, waves)

    def wave_products(self, waves: PlaneWaves, left: np.ndarray, right: np.ndarray, states: np.ndarray) -> WaveProducts:
        return WaveProducts.of(waves, left, right, states)

    def by_spin(self, matrices: np.ndarray) -> np.ndarray:
        """A sphere's density matrices [block, α, β] as those of each spin that has radial functions."""
        return matrices

    def turn(self, op: Operation) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The operation on wave vectors, on their harmonics and, up to Bloch phases, on the local orbitals."""
        if op not in self._turns:
            rotation = self.space.harmonic_rotation(op)
            if op.reverses_time:
                rotation = rotation * (-1.0) ** degrees(self.space.lmax)
            local = np.zeros((self.local_count,) * 2)
            for channels, source, image in zip(self.channels, self.local, op.images, strict=True):
                L, f = channels.harmonic[: channels.local_count], channels.function[: channels.local_count]
                local[self.local[image], source] = rotation[np.ix_(L, L)] * np.equal.outer(f, f)
            self._turns[op] = op.on_k, rotation, local
        return self._turns[op]

    def turn_spheres(self, op: Operation, k: np.ndarray, spheres: list[np.ndarray]) -> list[np.ndarray]:
        """The spheres' coefficients [α, band] of states after the operation has taken them to k."""
        _, rotation, local = self.turn(op)
        turned = list(spheres)
        for a, (image, phase) in enumerate(zip(op.images, np.exp(-2j * np.pi * (op.cells @ k)), strict=True)):
            sphere = complex(phase) * (spheres[a].conj() if op.reverses_time else spheres[a])
            split = self.channels[a].local_count
            matched = as_pairs(sphere[split:].reshape(-1, 2 * sphere.shape[1]))
            matched[:] = rotate(rotation, matched)
            if split:
                sphere[:split] = local[self.local[image], self.local[a]] @ sphere[:split]
            turned[image] = sphere
        return turned


class BasisWaves(PlaneWaves):
    """The plane waves of a basis, with what matching them takes whatever the potential."""

    def __init__(self, space: Space, k: np.ndarray, g: np.ndarray | None = None) -> None:
        super().__init__(space.cell, k, space.cell.reciprocal_points(space.physics.kmax, k) if g is None else g)
        self._space = space
        self._kept = (self._harmonics(), self._boundaries()) if len(self) < _MANY_WAVES else None
        """Beside the other work in a large basis, making them again hardly counts."""

    def harmonics(self) -> np.ndarray:
        return self._kept[0] if self._kept else self._harmonics()

    def boundaries(self) -> dict[float, np.ndarray]:
        """For each radius, j_l and its radial slope there, as [l, 2, G]."""
        return self._kept[1] if self._kept else self._boundaries()

    def _harmonics(self) -> np.ndarray:
        return np.asarray(harmonics(self._space.lmax, self.vectors) * (4 * np.pi / np.sqrt(self.cell.volume)))

    def _boundaries(self) -> dict[float, np.ndarray]:
        return {radius: self._boundary(radius, self._space.lmax) for radius in set(self._space.radii)}

    def _boundary(self, radius: float, lmax: int) -> np.ndarray:
        j = bessel_table(lmax + 1, self.lengths * radius)
        l = np.arange(lmax + 1)[:, None]
        # j_l' = (l j_(l-1) - (l + 1) j_(l+1)) / (2l + 1), times K for the slope in r.
        slope = (l * np.roll(j, 1, axis=0)[:-1] - (l + 1) * j[1:]) / (2 * l + 1) * self.lengths
        return np.stack([j[:-1], slope], axis=1)


class Basis:
    """`amounts[representative]` [l, 2, G] is how much of u_l and of its derivative continues each wave inwards.

    A vector has `size` coefficients, and the first `count` belong to plane waves.
    """

    def __init__(
        self, layout: Layout, waves: PlaneWaves, amounts: dict[int, np.ndarray], harmonics: Callable[[], np.ndarray]
    ) -> None:
        self.layout, self.waves, self.amounts, self.harmonics = layout, waves, amounts, harmonics
        self.count = layout.width * len(waves)
        self.size = self.count + layout.width * layout.local_count
        self._matching: dict[bool, list[np.ndarray]] = {}

    @property
    def matching(self) -> list[np.ndarray]:
        """Each atom's matching coefficients [α, G] without their phase exp(i(k + G)·τ), which leaves them real."""
        return self.matching_in(single=False)

    def matching_in(self, single: bool) -> list[np.ndarray]:
        if single not in self._matching:
            directions, made = in_precision(self.harmonics(), single), {}
            for representative, amounts in self.amounts.items():
                matrix = in_precision(amounts, single).take(degrees(len(amounts) - 1), axis=0)
                matrix *= directions[: len(matrix), None]
                made[representative] = matrix.reshape(-1, self.count)
            self._matching[single] = [made[representative] for representative in self.layout.space.representatives]
        return self._matching[single]

    def release(self) -> None:
        """Frees the matching coefficients until they are needed again."""
        self._matching.clear()

    def keep_single(self) -> None:
        """Frees them only in double precision."""
        if matching := self._matching.pop(False, None):
            made = {a: in_precision(matching[a], single=True) for a in self.amounts}
            self._matching[True] = [made[representative] for representative in self.layout.space.representatives]

    def local(self, atom: int) -> slice:
        orbitals = self.layout.local[atom]
        return slice(self.count + orbitals.start, self.count + orbitals.stop)

    def to_sphere(self, atom: int, vectors: np.ndarray) -> np.ndarray:
        """[basis function, ...] → [α, ...]."""
        flat, split = vectors.reshape(len(vectors), -1), self.layout.channels[atom].local_count
        matching = self.matching_in(is_single(flat))[atom]
        phased = np.multiply(flat[: self.count], like(self.waves.phases[atom, :, None], flat), order="C")
        sphere = np.empty((split + len(matching), flat.shape[1]), phased.dtype)
        sphere[:split] = flat[self.local(atom)]
        np.matmul(matching, as_pairs(phased), out=as_pairs(sphere)[split:])
        return sphere.reshape(len(sphere), *vectors.shape[1:])

    def add_from_sphere(self, atom: int, values: np.ndarray, target: np.ndarray) -> None:
        """Adds the adjoint of `to_sphere` to `target`."""
        split = self.layout.channels[atom].local_count
        matched = real_matmul(self.matching_in(is_single(values))[atom].T, values[split:])
        target[: self.count] += rows_times(matched, self.waves.phases[atom].conj(), matched)
        target[self.local(atom)] += values[:split]


def rows_times(block: np.ndarray, factors: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    product: np.ndarray = np.multiply(block.T, like(factors, block), out=None if out is None else out.T).T
    return product


@dataclass(frozen=True, eq=False)
class Frame:
    """A unitary change of basis: a phase for each plane wave, and a matrix on the local orbitals."""

    phases: np.ndarray
    local: np.ndarray

    @classmethod
    def of(cls, layout: Layout, waves: PlaneWaves) -> "Frame":
        """The frame in which inversion, if there is one, makes the Hamiltonian real."""
        inversion, unit = layout.space.inversion, np.eye(layout.local_count, dtype=complex)
        if inversion is None:
            return cls(np.ones(len(waves), complex), unit)
        # Inversion with time reversal takes z to T z*. The vectors that it keeps are √T times a real one.
        swap = layout.turn(inversion)[2] ** 2 > 0.5
        bloch = np.exp(-1j * np.pi * inversion.cells @ waves.q)[layout.owners]
        root = ((1 + 1j) * unit + (1 - 1j) * swap) / 2
        return cls(np.exp(-1j * np.pi * (waves.g + waves.q) @ inversion.translation), bloch[:, None] * root)

    def apply(self, vectors: np.ndarray, adjoint: bool = False) -> np.ndarray:
        """On a block [basis function, column]."""
        count = len(self.phases)
        result = np.empty(vectors.shape, complex_like(vectors))
        rows_times(vectors[:count], self.phases.conj() if adjoint else self.phases, result[:count])
        if len(self.local):
            result[count:] = like(self.local.conj().T if adjoint else self.local, vectors) @ vectors[count:]
        return result

    def turned(self, op: Operation, phases: np.ndarray, local: np.ndarray) -> "Frame":
        """The frame after an operation, which has been worked into these."""
        return Frame(phases, local)


@dataclass(frozen=True, eq=False)
class States:
    """Eigenstates, lowest first. Their vectors are the frame applied to `raw` [basis function, band], or its conjugate.

    All k points of a star thus share one large matrix.
    """

    basis: Basis
    energies: np.ndarray
    raw: Eigenvectors
    frame: Frame
    conjugate: bool = False

    def lowest(self, count: int) -> "States":
        return States(self.basis, self.energies[:count], self.raw.truncated(count), self.frame, self.conjugate)

    def run(self, bands: slice) -> "States":
        raw = Eigenvectors(self.raw.lowest(bands.stop)[:, bands])
        return States(self.basis, self.energies[bands], raw, self.frame, self.conjugate)

    def vectors(self) -> np.ndarray:
        return self.frame.apply(self.raw.lowest().conj() if self.conjugate else self.raw.lowest())

    def packed(self, factors: np.ndarray) -> np.ndarray:
        """The vectors times real factors, several in each column: see `lapw.eigenvectors`."""
        packed = self.raw.packed(factors)
        return self.frame.apply(packed.conj() if self.conjugate else packed)

    def in_spheres(self, vectors: np.ndarray | None = None) -> list[np.ndarray]:
        """The coefficients [α, band] in each atom's sphere, of the states or of other vectors in their basis."""
        vectors = self.vectors() if vectors is None else vectors
        spheres = [self.basis.to_sphere(a, vectors) for a in range(len(self.basis.layout.channels))]
        self.basis.release()
        return spheres

    def expand(self, amounts: np.ndarray) -> np.ndarray:
        """Σ_m z_m amounts[m, ...]."""
        combined = self._product(self.raw.times, amounts.reshape(len(amounts), -1), self.conjugate)
        return self.frame.apply(combined).reshape(-1, *amounts.shape[1:])

    def project(self, vectors: np.ndarray) -> np.ndarray:
        """z_m† vectors[:, ...] for all m."""
        framed = self.frame.apply(vectors.reshape(len(vectors), -1), adjoint=True)
        projected = self._product(self.raw.transposed_times, framed, not self.conjugate)
        return projected.reshape(len(projected), *vectors.shape[1:])

    def _product(self, apply: Callable[[np.ndarray], np.ndarray], block: np.ndarray, conjugate: bool) -> np.ndarray:
        """With the matrix or its conjugate, which is never formed."""
        return apply(block.conj()).conj() if conjugate and not self.raw.is_real else apply(block)

    def rotated(self, op: Operation, k: np.ndarray) -> "States":
        """The states that the operation makes of these, at the point k or an image of it."""
        basis, layout = self.basis, self.basis.layout
        on_k, rotation, local = layout.turn(op)
        points = (basis.waves.g + basis.waves.q) @ on_k
        waves = PlaneWaves(basis.waves.cell, k, np.rint(points - k).astype(int))
        waves.lengths = basis.waves.lengths
        turned = layout.basis(waves, basis.amounts, lambda: rotate(rotation, basis.harmonics()))
        phases, mixing = self.frame.phases, self.frame.local
        if op.reverses_time:
            phases, mixing = phases.conj(), mixing.conj()
        if len(local):
            mixing = (local * np.exp(-2j * np.pi * (op.cells @ k))[layout.owners]) @ mixing
        frame = self.frame.turned(op, phases * np.exp(-2j * np.pi * (points @ op.translation)), mixing)
        return States(turned, self.energies, self.raw, frame, self.conjugate != op.reverses_time)
