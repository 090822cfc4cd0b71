"""An enlarged basis at one k, sorted in each sector into the input's functions, added waves and added orbitals."""

import numpy as np

from flapwph.lapw.basis import Layout
from flapwph.lapw.diagonalise import diagonalise
from flapwph.lapw.eigensolver import Eigensolver
from flapwph.lapw.soft_cutoff import penalty
from flapwph.lapw.space import Space
from flapwph.numerics.harmonics import degrees


class EnlargedSector:
    """Its vectors are made of waves of the `lengths`, and then of orbitals like those at the places `orbitals`.

    `sizes` says where the two added sets start. `owners` has an atom and the l of each added orbital. `relief` is
    what the larger cutoff takes off the penalty of each of the input's functions.
    """

    def __init__(self, layout: Layout, ground: Space, lengths: np.ndarray, orbitals: np.ndarray) -> None:
        physics, atoms = ground.physics, layout.owners[orbitals]
        functions, harmonics = (
            np.concatenate([getattr(c, name)[: c.local_count] for c in layout.channels])[orbitals]
            for name in ("function", "harmonic")
        )
        known = np.array([2 * atom.lmax + 2 + len(atom.local_orbitals) for atom in ground.atoms])
        is_new = functions >= known[atoms]
        sets = np.concatenate([lengths > physics.kmax * (1 + 1e-9), 2 * is_new])
        self._order, self._is_soft = np.argsort(sets, kind="stable"), bool(physics.soft_cutoff)
        self.sizes = [int(np.count_nonzero(sets < number)) for number in (1, 2)]
        self.owners = atoms[is_new], degrees(3)[harmonics[is_new]]
        relief = penalty(physics, lengths) - penalty(layout.space.physics, lengths)
        self.relief = np.pad(relief, (0, len(orbitals)))[self._order[: self.sizes[0]]]

    def sorted(self, h: np.ndarray, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The whole matrices, from their lower triangles."""
        h, s = ((np.tril(m) + np.tril(m, -1).conj().T)[np.ix_(self._order, self._order)] for m in (h, s))
        return h, s

    def lowest(self, h: np.ndarray, s: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The energies and vectors in the input's basis."""
        own = slice(self.sizes[0])
        return diagonalise(h[own, own] + np.diag(self.relief), s[own, own].copy(), count, self._is_soft)[:2]

    def unsorted(self, vectors: np.ndarray) -> np.ndarray:
        """Vectors of the input's basis among all of the sector's."""
        whole = np.zeros((len(self._order), vectors.shape[1]), vectors.dtype)
        whole[self._order[: len(vectors)]] = vectors
        return whole


def enlarged_sectors(solver: Eigensolver, layout: Layout, ground: Space) -> list[EnlargedSector]:
    """`layout` is that of the enlarged basis, and `ground` has the input's."""
    lengths = solver.waves.lengths
    if solver.sectors is None:
        return [EnlargedSector(layout, ground, lengths, np.arange(layout.local_count))]
    return [
        EnlargedSector(
            layout,
            ground,
            lengths[sector.transposed.indices[sector.transposed.indptr[:-1]]],
            np.abs(sector.local).argmax(axis=0) if layout.local_count else np.zeros(0, int),
        )
        for sector in solver.sectors.members
    ]
