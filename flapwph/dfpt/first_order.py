"""The first-order states of one pair of k points: the step through the eigenbasis of `dfpt.sternheimer`."""

from dataclasses import dataclass

import numpy as np

from flapwph.lapw.basis import Basis, States
from flapwph.lapw.phases import AtomParts
from flapwph.numerics.linalg import row_products
from flapwph.numerics.precision import like


@dataclass(eq=False)
class StackedVectors:
    """One vector for each pattern and state: [G, pattern, state], and [α, pattern, state] by atom."""

    waves: np.ndarray
    spheres: list[np.ndarray]


def solve(upper: States, rows: np.ndarray, work: StackedVectors, differences: np.ndarray) -> None:
    """Replaces the potentials times one point's states by the first-order states."""
    amounts = upper.project(_in_basis(upper.basis, rows, work))
    amounts *= differences
    _store(upper.basis, upper.expand(amounts), rows, work)


def solve_with_moves(
    lower: States,
    upper: States,
    rows: np.ndarray,
    work: StackedVectors,
    factors: list[np.ndarray],
    occupations: np.ndarray,
    parts: AtomParts,
    moves: np.ndarray,
    gauge: np.ndarray,
) -> np.ndarray:
    """The same while the atoms move. Returns the pair's band energy. `occupations` have its weight.

    With the `gauge` of `dfpt.comoving`, which may be empty, the moves and the energy end in its three amplitudes.
    """
    moves, following = np.hsplit(moves, [3 * len(work.spheres)])
    (differences, filled), basis, bands = factors, upper.basis, len(lower.energies)
    near = like(upper.lowest(len(filled)).vectors(), moves)
    adjoint, inside, carried = near.conj().T, [], []
    shifted = np.empty((3 * len(work.spheres), basis.size, bands), moves.dtype)
    overlaps = np.empty((len(shifted), len(filled), bands), moves.dtype)
    for a, sphere in enumerate(work.spheres):
        part, own = parts.of_atom(a), slice(3 * a, 3 * a + 3)
        shifted[own] = part.shifted.swapaxes(0, 1)
        overlap = adjoint @ part.overlap.reshape(basis.size, -1)
        overlap += basis.to_sphere(a, near).conj().T @ part.overlap_inside.reshape(len(sphere), -1)
        overlaps[own] = overlap.reshape(-1, 3, bands).swapaxes(0, 1)
        inside.append(part.shifted_inside.swapaxes(0, 1).copy())
        carried.append(np.multiply(part.carried.swapaxes(0, 1), like(2 * occupations, moves), order="C"))
    energy = np.empty((len(shifted), len(moves)), moves.dtype)
    atoms = [slice(3 * a, 3 * a + 3) for a in range(len(work.spheres))]
    for own, sphere, felt, moved in zip(atoms, work.spheres, inside, carried, strict=True):
        energy[own] = _products(moved, sphere)
        sphere += _mixed(moves[:, own], felt)
    driven = _in_basis(basis, rows, work)
    driven += _mixed(moves, shifted)
    x, s = upper.project(driven), _mixed(moves, overlaps)
    # P_mn = w_mn ([f]_mn X_mn - f_m S⁽¹⁾_mn)
    amounts = x * differences
    if gauge.size:
        s, overlaps = s - _mixed(following, gauge), np.concatenate([overlaps, -gauge])
    amounts[: len(s)] -= filled * s
    changed = upper.expand(amounts)
    gaps = like(upper.energies[: len(s), None] - lower.energies, moves)[:, None]
    # Σ_mn X* P + w f_m S⁽¹⁾* ((ε_m - ε_n) S⁽¹⁾ - X). States that move along have half the term with ε.
    among_filled = _products(overlaps, filled * ((0.5 if gauge.size else 1) * gaps * s - x[: len(s)]))
    energy += _products(shifted, changed)
    _store_waves(basis, changed, rows, work)
    for a, (own, sphere, felt, moved) in enumerate(zip(atoms, work.spheres, inside, carried, strict=True)):
        found = basis.to_sphere(a, changed).swapaxes(0, 1).reshape(len(moves), -1)
        energy[own] += felt.reshape(3, -1).conj() @ found.T
        found += moves[:, own] @ moved.reshape(3, -1)
        sphere[:] = found.reshape(len(moves), -1, bands).swapaxes(0, 1)
    among_filled[: len(energy)] += energy
    return among_filled


def solve_at_rest(
    upper: States,
    rows: np.ndarray,
    work: StackedVectors,
    factors: list[np.ndarray],
    occupations: np.ndarray,
    parts: AtomParts,
    gauge: np.ndarray,
) -> np.ndarray:
    """The same as `solve_with_moves` where no pattern moves an atom, so that the moves only enter the energy."""
    differences, filled = factors
    x = upper.project(_in_basis(upper.basis, rows, work))
    changed = upper.expand(x * differences)
    within = np.tensordot(like(upper.lowest(len(filled)).vectors(), x), -filled * x[: len(filled)], 1)
    energies = [
        found + row_products(carried * like(2 * occupations, x), sphere)
        for (found, carried), sphere in zip(parts.elements(np.stack([within, changed], 2)), work.spheres, strict=True)
    ]
    _store(upper.basis, changed, rows, work)
    return np.concatenate([*energies, *([_products(gauge, filled * x[: len(filled)])] if gauge.size else [])])


def _in_basis(basis: Basis, rows: np.ndarray, work: StackedVectors) -> np.ndarray:
    """The sum of the parts between the spheres and in them, as [basis function, pattern, state]."""
    total = np.zeros((basis.size, *work.waves.shape[1:]), work.waves.dtype)
    total[: basis.count] = work.waves[rows]
    for a, sphere in enumerate(work.spheres):
        basis.add_from_sphere(a, sphere, total)
    return total


def _store_waves(basis: Basis, vectors: np.ndarray, rows: np.ndarray, work: StackedVectors) -> None:
    work.waves[:] = 0
    work.waves[rows] = vectors[: basis.count]


def _store(basis: Basis, vectors: np.ndarray, rows: np.ndarray, work: StackedVectors) -> None:
    """Puts the vectors' plane waves and their coefficients in the spheres into `work`."""
    _store_waves(basis, vectors, rows, work)
    for a, sphere in enumerate(work.spheres):
        sphere[:] = basis.to_sphere(a, vectors)


def _mixed(matrix: np.ndarray, block: np.ndarray) -> np.ndarray:
    """Σ_λ matrix[μ, λ] block[λ, i, n], as [i, μ, n]."""
    mixed: np.ndarray = matrix @ block.reshape(len(block), -1)
    return mixed.reshape(len(matrix), *block.shape[1:]).swapaxes(0, 1)


def _products(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Σ_in left[μ, i, n]* right[i, λ, n]."""
    conjugate = np.conjugate(right.swapaxes(0, 1), order="C").reshape(right.shape[1], -1)
    return np.asarray(left.reshape(len(left), -1) @ conjugate.T).conj()
