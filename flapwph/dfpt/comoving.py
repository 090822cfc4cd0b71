"""The gauge in which the filled states follow a long wave of the atoms.

Mixing filled states at k + q into those at k changes nothing, once k is integrated. Nor does it on a mesh that holds q.
Off the mesh it adds the sum of a derivative by k, which vanishes slowly with the mesh. The Sternheimer equation leaves
the filled states unmixed. A rigid shift of the crystal then costs energy, and carries charge, in proportion to such a
sum: sound comes out too fast. A state that moves along has the coefficients (1 - iK·u) z. With that mixing a rigid wave
is a mere strain, and converges with the mesh as an elastic constant does.

So S⁽¹⁾ gives way to S⁽¹⁾ - a·u, with a = -i (S̃K + K'S̃) between the waves K at k and K' at k + q. S̃ is the overlap,
in which each atom's part has the phase exp(iq·τ). a is anti-Hermitian, and so is a gauge for any u.
"""

import numpy as np

from flapwph.lapw.basis import States
from flapwph.lapw.hamiltonian import Operators
from flapwph.lapw.phases import momenta
from flapwph.lapw.products import WaveProducts
from flapwph.lapw.waves import PlaneWaves
from flapwph.numerics.precision import like


def comoving_elements(
    operators: Operators, differences: PlaneWaves, upper: States, lower: States, precision: np.ndarray
) -> np.ndarray:
    """a as [3, m, n], for the states m of `upper` and n of `lower`. `differences` are those of their waves."""
    bra, ket, space = upper.basis, lower.basis, lower.basis.layout.space
    left, right = (like(states.vectors(), precision)[:, None] for states in (upper, lower))
    right = np.concatenate([right, like(momenta(ket), right) * right], axis=1)
    phases = np.exp(2j * np.pi * space.cell.positions @ differences.q)
    step = ~differences.g.any(axis=1) + phases @ [differences.hole(a, r) for a, r in enumerate(space.radii)]
    # The components of a spinor count as states of their own between the spheres.
    plane = right[: ket.count].reshape(len(ket.waves), -1)
    applied = np.zeros((bra.size, *right.shape[1:]), right.dtype)
    between = WaveProducts.of(differences, bra.waves.g, ket.waves.g, plane).apply(step)
    applied[: bra.count] = between.reshape(bra.count, *right.shape[1:])
    for a, channels in enumerate(ket.layout.channels):
        sphere = ket.to_sphere(a, right)
        inside = operators.in_sphere(a, channels, sphere.reshape(len(sphere), -1))[:, 0]
        bra.add_from_sphere(a, complex(phases[a]) * inside.reshape(sphere.shape), applied)
    moved = np.tensordot((like(momenta(bra), left) * left).conj(), applied[:, 0], (0, 0))
    return np.asarray(moved - np.tensordot(left[:, 0].conj(), applied[:, 1:], (0, 0)).swapaxes(0, 1))
