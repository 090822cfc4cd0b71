"""The sectors of spinors without a magnetisation, from one operation of order two that keeps k.

It acts on the functions and on the spins separately, so its eigenvectors are products of theirs.
"""

import numpy as np
from scipy import linalg, sparse

from flapwph.lapw.basis import Frame
from flapwph.lapw.eigenvectors import SectorBasis
from flapwph.lapw.sectors import SECTORS_FROM, even_and_odd
from flapwph.lapw.spinors.basis import SpinorLayout
from flapwph.lapw.waves import PlaneWaves


def spinor_sectors(layout: SpinorLayout, waves: PlaneWaves) -> SectorBasis | None:
    """None if there is nothing to gain."""
    if layout.space.spin.axes or 2 * (len(waves) + layout.local_count) < SECTORS_FROM:
        return None
    if (found := even_and_odd(layout.scalar, waves, Frame.of(layout.scalar, waves))) is None:
        return None
    op, by_sign = found
    values, spinors = linalg.schur(op.on_spinors.astype(complex), "complex")
    # A rotation by π tells the two spins apart, and inversion does not.
    swaps = abs(values[0, 0] - values[1, 1]) > 1
    members = [[(by_sign[i ^ (s and swaps)], spinors[:, s : s + 1]) for s in (0, 1)] for i in (0, 1)]
    return SectorBasis(
        [sparse.hstack([sparse.kron(part.waves, spin) for part, spin in pair], "csr") for pair in members],
        [np.hstack([np.kron(part.local, spin) for part, spin in pair]) for pair in members],
    )
