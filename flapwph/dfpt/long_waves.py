"""The quadrupoles, and the slopes of the force constants, from the responses along a few directions of a small q.

With each atom's own phase taken out, time reversal makes the even orders in q real and the odd ones imaginary. So one
wave number gives two orders.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flapwph.dfpt.dielectric import Scope, fit_dielectric
from flapwph.dfpt.directions import SMALL_Q
from flapwph.dfpt.results import Dielectric, FieldResponse, Slopes
from flapwph.lapw.space import Space


def _fit(space: Space, responses: Sequence[FieldResponse], values: Sequence[np.ndarray], order: int) -> np.ndarray:
    """The tensor [..., k(, l)] that gives the `values` [atom or 1, vector indices] with n_k (n_l).

    Where the data leave components open, symmetry forbids them, and the solution of least norm has none.
    """
    powers, turned = [], []
    for response, value in zip(responses, values, strict=True):
        for op in space.operations:
            n, image = op.cartesian @ response.direction, value @ op.cartesian.T
            image = op.cartesian @ image if value.ndim == 3 else image
            powers.append(n if order == 1 else np.outer(n, n).ravel())
            turned.append((image[np.argsort(op.images)] if len(image) > 1 else image).ravel())
    solution = np.linalg.lstsq(np.array(powers), np.array(turned), rcond=1e-6)[0]
    return np.asarray(solution.T.reshape(*values[0].shape, *[3] * order))


def _on_atoms(space: Space, response: FieldResponse) -> np.ndarray:
    """The mixed derivatives [atom, 3, applied], without the atom's phase."""
    phases = np.exp(-1j * SMALL_Q * space.cell.cartesian @ response.direction)
    return np.asarray(response.mixed[: 3 * len(phases)].reshape(len(phases), 3, -1) * phases[:, None, None])


def _quadrupoles(space: Space, scope: Scope, responses: Sequence[FieldResponse]) -> np.ndarray:
    """Their sum is that of a translation in the gauge of `dfpt.comoving`, which converges sooner."""
    values = []
    for response in responses:
        # Φ_av exp(-iq·τ_a) = -i n·Z*_a + ½ q n·Q_a·n
        apart = _on_atoms(space, response)[..., -1].real
        together = (response.matrix[:3] if scope.has_sound else response.mixed[-3:])[:, -1].real
        values.append(2 / SMALL_Q * (apart + (together - apart.sum(axis=0)) / len(apart)))
    return _fit(space, responses, values, 2)


def fit_long_waves(space: Space, scope: Scope, responses: Sequence[FieldResponse]) -> Dielectric | Slopes:
    """From the responses along all of the scope's directions."""
    if scope in (Scope.TENSOR, Scope.CHARGES):
        return fit_dielectric(space, responses)
    epsilon = charges = quadrupoles = np.zeros(0)
    if scope is not Scope.METAL:
        found, quadrupoles = fit_dielectric(space, responses), _quadrupoles(space, scope, responses)
        if scope is Scope.QUADRUPOLES:
            return replace(found, quadrupoles=quadrupoles)
        epsilon, charges = found.epsilon_infinity, found.born_charges
    # Σ_b Φ_ab exp(iq·r) = i q·first - ½ q·second·q
    first = _fit(space, responses, [_on_atoms(space, each)[..., :3].imag / SMALL_Q for each in responses], 1)
    second = _fit(space, responses, [-2 * each.matrix[None, :3, :3].real / SMALL_Q**2 for each in responses], 2)[0]
    converged = all(each.converged for each in responses)
    return Slopes(first - first.mean(axis=0), second, SMALL_Q, epsilon, charges, quadrupoles, converged)
