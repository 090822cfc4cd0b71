"""Group averages of fields."""

from collections.abc import Sequence

import numpy as np

from flapwph.lapw.fields import Field, FieldSpace
from flapwph.model.symmetry import Operation, coset_chain
from flapwph.numerics.harmonics import rotate
from flapwph.numerics.linalg import add_product
from flapwph.numerics.precision import as_pairs, like


class GroundSymmetriser:
    """Makes a real field [component, ...] invariant under the space group."""

    def __init__(self, fields: FieldSpace) -> None:
        space = self._space = fields.space
        self._sources, self._phases = fields.waves.images(space.operations)
        self._spin = np.array([space.spin.rotation(op.spin_rotation) for op in space.operations])
        # By atom: the sum of what takes its sphere to its representative's [component, L, component, L], and the
        # inverse of one such operation, on components and on L.
        self._gather: dict[int, np.ndarray] = {}
        self._spread: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        for op, spin in zip(space.operations, self._spin, strict=True):
            for a, image in enumerate(op.images):
                if image == space.representatives[a]:
                    size = (space.atoms[a].lmax + 1) ** 2
                    rotation = space.harmonic_rotation(op)[:size, :size]
                    both = spin[:, None, :, None] * rotation[:, None]
                    self._gather[a] = self._gather.get(a, 0) + both / len(space.operations)
                    self._spread.setdefault(a, (spin.T, rotation.T))
        self.allowed = {a: np.flatnonzero(np.einsum("cLcL->L", self._gather[a]) > 1e-9) for a in space.orbits}
        """The L that symmetry does not forbid in each representative's sphere."""

    def __call__(self, field: Field) -> Field:
        images = field.waves[:, self._sources] * self._phases
        waves = np.tensordot(self._spin / len(self._spin), images, ((2, 0), (0, 1)))
        kept = {
            first: np.sum([np.tensordot(self._gather[a][:, self.allowed[first]], field.spheres[a]) for a in orbit], 0)
            for first, orbit in self._space.orbits.items()
        }
        shells = [np.zeros_like(matrix) for matrix in field.shells]
        for op, spin in zip(self._space.operations, self._spin / len(self._spin), strict=True) if shells else ():
            for total, image in zip(shells, self._space.turn_shells(op, field.shells), strict=True):
                total += np.tensordot(spin, image, 1)
        return self.complete(waves, kept, shells)

    def patterns(self, representative: int, harmonics: np.ndarray) -> list[dict[int, np.ndarray]]:
        """An orthonormal set of the invariant charges [L] made of these harmonics, for each atom of the orbit."""
        shares, vectors = np.linalg.eigh(self._gather[representative][0, :, 0][np.ix_(harmonics, harmonics)])
        orbit = self._space.orbits[representative]
        kept = vectors.T[shares * len(orbit) > 0.5]
        return [{a: self._spread[a][1][:, harmonics] @ vector for a in orbit} for vector in kept]

    def complete(self, waves: np.ndarray, kept: dict[int, np.ndarray], shells: list[np.ndarray]) -> Field:
        """The whole field, from the allowed L of the representatives' spheres."""
        spheres = []
        for a, first in enumerate(self._space.representatives):
            spin, rotation = self._spread[a]
            spheres.append(rotation[:, self.allowed[first]] @ np.tensordot(spin, kept[first], 1))
        return Field(waves, spheres, shells)


class ResponseSymmetriser:
    """Makes the responses [perturbation, component, ...] to some perturbations covariant under the little group of q.

    Operation g takes perturbation μ to Σ_λ representation[g][λ, μ] · perturbation λ. The responses to the combinations
    `patterns` [pattern, perturbation] give all: the group average of patterns† @ those. A `swap` is one more operation
    with its matrix, which doubles the group: see `dfpt.reversal`.
    """

    def __init__(
        self,
        fields: FieldSpace,
        operations: Sequence[Operation],
        representation: np.ndarray,
        patterns: np.ndarray,
        swap: tuple[Operation, np.ndarray] | None = None,
    ) -> None:
        self._chain, self.patterns = coset_chain(operations), patterns
        if swap:
            self._chain.append([len(operations)])
            operations, representation = [*operations, swap[0]], np.concatenate([representation, swap[1][None]])
        self._fields, self._operations, self._representation = fields, operations, representation
        self._maps = {g: fields.waves.images([operations[g]]) for cosets in self._chain for g in cosets}

    def rows(self, rows: np.ndarray) -> np.ndarray:
        """The group average of flattened fields."""
        return self._average(self._chain, rows)

    def from_patterns(self, rows: np.ndarray) -> np.ndarray:
        """The responses to all perturbations, from those to the patterns.

        While there are fewer of those and their images than perturbations, only they are turned.
        """
        amounts, chain = self.patterns.conj().T, list(self._chain)
        while chain and len(rows) < len(amounts):
            cosets = chain.pop(0)
            images, parts = np.empty((len(cosets) + 1, *rows.shape), rows.dtype), [amounts]
            images[0] = rows
            for g, image in zip(cosets, images[1:], strict=True):
                self._turn(g, rows, image)
                reverses = self._operations[g].reverses_time
                parts.append(self._representation[g].conj() @ (amounts.conj() if reverses else amounts))
            amounts, rows = np.hstack(parts) / len(parts), images.reshape(-1, rows.shape[1])
        return self._average(chain, like(amounts, rows) @ rows)

    def _average(self, chain: list[list[int]], rows: np.ndarray) -> np.ndarray:
        scratch = np.empty_like(rows)
        for cosets in chain:
            total = rows * (share := 1 / (len(cosets) + 1))
            for g in cosets:
                self._turn(g, rows, scratch)
                add_product(share * self._representation[g].conj(), scratch, total)
            rows = total
        return rows

    def _turn(self, g: int, rows: np.ndarray, turned: np.ndarray) -> None:
        fields, op, (sources, wave_phases) = self._fields, self._operations[g], self._maps[g]
        source = fields.unflatten(rows).combined(fields.space.spin.rotation(op.spin_rotation))
        image, phases = fields.unflatten(turned), np.exp(-2j * np.pi * op.cells @ fields.q)
        wave_phases, phases = like(wave_phases, rows), like(phases, rows)
        if op.reverses_time:
            wave_phases, phases = wave_phases.conj(), phases.conj()
        np.multiply(source.waves.take(sources[0], axis=-1), wave_phases[0], out=image.waves)
        for sphere, target, phase in zip(source.spheres, op.images, phases, strict=True):
            rotate(fields.space.harmonic_rotation(op), as_pairs(sphere), as_pairs(image.spheres[target]))
            if phase != 1:
                image.spheres[target] *= phase
        owners = [a for a, _ in fields.space.physics.hubbard_shells]
        moved = fields.space.turn_shells(
            op, [phases[a] * shell for a, shell in zip(owners, source.shells, strict=True)]
        )
        for target, matrix in zip(image.shells, moved, strict=True):
            target[:] = matrix
        if op.reverses_time:
            np.conjugate(turned, out=turned)

    def matrix(self, matrix: np.ndarray) -> np.ndarray:
        """The group average of second derivatives of the energy [..., perturbation, perturbation]."""
        for cosets in self._chain:
            pairs = [(self._representation[g], self._operations[g].reverses_time) for g in cosets]
            images = (g @ (matrix.conj() if reverses else matrix) @ g.conj().T for g, reverses in pairs)
            matrix = sum(images, start=matrix) / (len(cosets) + 1)
        return matrix
