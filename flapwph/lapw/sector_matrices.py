"""H and S in the sectors of a basis.

In a sphere both are sums of squares: S = L L†, and H + σS = R R† for a large enough σ. That halves the products.
"""

import numpy as np
from scipy import linalg, sparse

from flapwph.lapw.basis import Basis, Frame
from flapwph.lapw.hamiltonian import Hamiltonian
from flapwph.lapw.sectors import Sector, Sectors
from flapwph.numerics.linalg import real_matmul
from flapwph.numerics.precision import complex_like, in_precision, like


def _coefficients(a: int, basis: Basis, frame: Frame, sector: Sector, matching: np.ndarray) -> np.ndarray:
    """Of a sector's vectors in one sphere, as [α, vector] and times iˡ. `matching` is the basis' as [G, α]."""
    channels, vectors = basis.layout.channels[a], sector.transposed
    count, local = vectors.shape[0], channels.local_count
    coefficients = np.zeros((channels.size, sector.size), complex_like(matching))
    factors = like(vectors.data * (basis.waves.phases[a] * frame.phases)[vectors.indices], matching)
    matched = coefficients[local:, :count]
    matched.real, matched.imag = (
        (sparse.csr_array((np.ascontiguousarray(part), vectors.indices, vectors.indptr), vectors.shape) @ matching).T
        for part in (factors.real, factors.imag)
    )
    coefficients[:local, count:] = frame.local[basis.layout.local[a]] @ sector.local
    coefficients *= like(channels.powers, matching)
    return coefficients


def _add_squares(multiple: int, rows: np.ndarray, total: np.ndarray) -> None:
    """The lower triangle of `total` gains multiple · rows† @ rows, or its real part. It is in Fortran's order."""
    if np.iscomplexobj(total):
        linalg.get_blas_funcs("herk", (total,))(multiple, rows.conj().T, 1.0, total, lower=True, overwrite_c=True)
    else:
        parts = np.concatenate([rows.real, rows.imag])
        linalg.get_blas_funcs("syrk", (total,))(multiple, parts.T, 1.0, total, lower=True, overwrite_c=True)


def _in_spheres(
    hamiltonian: Hamiltonian, basis: Basis, frame: Frame, sectors: Sectors, single: bool
) -> list[tuple[np.ndarray, np.ndarray]]:
    kind = in_precision(np.zeros(0, float if sectors.real else complex), single).dtype
    matrices = [(np.zeros((m.size,) * 2, kind, "F"), np.zeros((m.size,) * 2, kind, "F")) for m in sectors.members]
    shift, roots = hamiltonian.sphere_roots
    transposed = {a: basis.matching_in(single)[a].T.copy() for a in basis.layout.space.orbits}
    for a, multiple in sectors.atoms.items():
        matching, (overlap_root, blocks) = transposed[basis.layout.space.representatives[a]], roots[a]
        coupled = slice(len(overlap_root))
        for sector, (h, s) in zip(sectors.members, matrices, strict=True):
            rows = _coefficients(a, basis, frame, sector, matching)
            pairs = zip(basis.layout.channels[a].blocks, blocks, strict=True)
            _add_squares(multiple, np.concatenate([real_matmul(root.T, rows[block]) for block, root in pairs]), h)
            rows[coupled] = real_matmul(overlap_root.T, rows[coupled])
            _add_squares(multiple, rows, s)
    for h, s in matrices:
        h -= shift * s
    return matrices


def sector_matrices(
    hamiltonian: Hamiltonian, basis: Basis, frame: Frame, sectors: Sectors, single: bool = False
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Only their lower triangles are set. Atoms that the sectors' symmetry relates contribute alike."""
    matrices = _in_spheres(hamiltonian, basis, frame, sectors, single)
    outside = hamiltonian.outside(basis, sectors.seeds, single)
    for sector, both in zip(sectors.members, matrices, strict=True):
        adjoint, from_seeds = (in_precision(m, single) for m in (sector.transposed.conj(), sector.from_seeds))
        count = sector.waves.shape[1]
        for matrix, columns in zip(both, outside, strict=True):
            transposed = from_seeds.T @ (adjoint @ columns).T
            matrix[:count, :count] += transposed.real.T if sectors.real else transposed.T
    return matrices
