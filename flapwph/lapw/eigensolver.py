"""Eigenstates by diagonalisation, sector by sector where symmetry gives any."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from flapwph.errors import InputError
from flapwph.lapw.basis import Basis, BasisWaves, Layout, States
from flapwph.lapw.diagonalise import diagonalise
from flapwph.lapw.eigenvectors import Eigenvectors, SectorEigenvectors, ranked
from flapwph.lapw.hamiltonian import Hamiltonian
from flapwph.lapw.sector_matrices import sector_matrices
from flapwph.lapw.sectors import Sectors
from flapwph.lapw.space import Space
from flapwph.lapw.spinors.basis import SpinorLayout
from flapwph.lapw.spinors.sectors import spinor_sectors
from flapwph.model.remedy import init_command, lower_kmax


def _singular(space: Space) -> InputError:
    product = space.physics.kmax * max(space.radii)
    return InputError(
        f"The overlap matrix is singular: the basis is linearly dependent (Kmax times the largest radius is "
        f"{product:.1f}).",
        "Remove a local orbital that repeats another function, shrink the largest sphere, or lower Kmax: "
        f"{init_command(kmax=lower_kmax(space.physics))}",
    )


class Eigensolver:
    """For one basis, in any potential.

    `least_overlap` is about the smallest eigenvalue of the last S. With a soft cutoff it is that of S + H/σ, since the
    penalty keeps the waves apart that S hardly does.
    """

    def __init__(self, layout: Layout, waves: BasisWaves) -> None:
        self._space, self.waves, self.frame = layout.space, waves, layout.frame(waves)
        if isinstance(layout, SpinorLayout):
            self.sectors, self._split = None, spinor_sectors(layout, waves)
        else:
            self.sectors = Sectors.of(layout, waves, self.frame)
            self._split = self.sectors.basis if self.sectors else None
        self.size, self.least_overlap = layout.width * (len(waves) + layout.local_count), 1.0
        # Without a soft cutoff the overlap is too nearly singular.
        self._bears_single = bool(self._space.physics.soft_cutoff)

    @property
    def nbytes(self) -> int:
        """Of all eigenvectors."""
        is_real = self._space.inversion or (self.sectors and self.sectors.real)
        return sum(size**2 for size in (self._split.sizes if self._split else [self.size])) * (8 if is_real else 16)

    def matrices(
        self, hamiltonian: Hamiltonian, basis: Basis, single: bool = False
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """The lower triangles of H and S in each sector."""
        if self.sectors:
            found = sector_matrices(hamiltonian, basis, self.frame, self.sectors, single)
        elif self._split:
            found = list(zip(*map(self._split.blocks, hamiltonian.matrices(basis, self.frame, single)), strict=True))
        else:
            found = [hamiltonian.matrices(basis, self.frame, single)]
        basis.release()
        return found

    def eigenvectors(self, parts: Sequence[np.ndarray], ranks: Sequence[np.ndarray]) -> Eigenvectors:
        return SectorEigenvectors(self._split, parts, ranks) if self._split else Eigenvectors(parts[0])

    def solve(self, hamiltonian: Hamiltonian, count: int | None = None, roughly: bool = False) -> States:
        """The lowest `count` eigenstates, or all. `roughly` is in single precision, where the basis bears that."""
        if roughly and self._bears_single:
            with suppress(np.linalg.LinAlgError):
                return self._solve(hamiltonian, count, single=True)
            self._bears_single = False
        try:
            return self._solve(hamiltonian, count, single=False)
        except np.linalg.LinAlgError:
            raise _singular(self._space) from None

    def _solve(self, hamiltonian: Hamiltonian, count: int | None, single: bool) -> States:
        basis, soft = hamiltonian.basis(self.waves), bool(self._space.physics.soft_cutoff)
        matrices, solutions = self.matrices(hamiltonian, basis, single), []
        while matrices:
            solutions.append(diagonalise(*matrices.pop(0), count, soft))
        levels, parts, overlaps = zip(*solutions, strict=True)
        self.least_overlap, (energies, ranks) = min(1.0, *overlaps), ranked(levels)
        states = States(basis, energies.astype(float), self.eigenvectors(parts, ranks), self.frame)
        return states if count is None else states.lowest(count)
