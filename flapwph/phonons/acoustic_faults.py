"""Acoustic modes that a jump in the energy has lifted: that of a sharp cutoff, or that of a functional."""

from collections.abc import Callable

import numpy as np

from flapwph.dfpt.pairs import WaveVector
from flapwph.lapw.space import Space
from flapwph.model.notice import Kind, Notice, warning
from flapwph.model.remedy import init_command
from flapwph.model.sharp_cutoff import softening
from flapwph.numerics.smooth_pz import PERDEW_ZUNGER
from flapwph.phonons import modes
from flapwph.phonons.computed import Phonons

_SMALL_Q = 0.1
"""In 1/bohr. Beyond it the sound's own frequency hides what a sharp cutoff adds."""
_NOTABLE = 0.5
"""In cm⁻¹."""


def _false_field(phonons: Phonons, q: np.ndarray) -> float:
    """The frequency of a rigid wave along the Cartesian q, in the field of the charge that the cell should not have."""
    assert phonons.dielectric is not None
    charge, epsilon = q @ phonons.dielectric.born_charges.sum(axis=0), phonons.dielectric.epsilon_infinity
    stiffness = 4 * np.pi / phonons.physics.cell.volume * (charge @ charge) / (q @ epsilon @ q)
    squared_frequency = np.array(stiffness / phonons.masses.sum())
    return float(modes.signed_roots(squared_frequency))


def _is_comoving(space: Space, q: np.ndarray) -> bool:
    return WaveVector.of(space, q).is_comoving(space)


def _cutoff_notices(phonons: Phonons, has_gap: bool, is_earlier: Callable[[np.ndarray], bool]) -> list[Notice]:
    physics, qpoints = phonons.physics, phonons.qpoints
    if physics.soft_cutoff or not has_gap or not phonons.done:
        return []
    vectors = dict(zip(phonons.done, physics.cell.fold(qpoints[phonons.done]) @ physics.cell.reciprocal, strict=True))
    small = [i for i, q in vectors.items() if np.linalg.norm(q) < _SMALL_Q and not physics.kpoints.holds(qpoints[i])]
    small = [i for i in small if is_earlier(qpoints[i]) or not _is_comoving(Space(physics), qpoints[i])]
    if not small:
        return []
    size = "as in ZnS, where one has 29 cm⁻¹ for 12 cm⁻¹"
    if phonons.dielectric and not physics.cell.film:
        if (lifted := max(_false_field(phonons, vectors[i]) for i in small)) < _NOTABLE:
            return []
        size = f"here by up to {lifted:.2g} cm⁻¹, added in squares"
    text = (
        f"q {small[0] + 1} lies near Gamma and off the k mesh, where the sharp cutoff can lift the acoustic modes: "
        f"{size}. {softening(physics)}"
    )
    return [warning(Kind.SHARP_CUTOFF, text)]


def _functional_notices(phonons: Phonons) -> list[Notice]:
    functional = phonons.physics.functional
    if functional.smooth or PERDEW_ZUNGER not in functional.ids or phonons.acoustic is None:
        return []
    if not (largest := np.abs(phonons.acoustic).max()) > _NOTABLE:
        return []
    text = (
        f"The acoustic modes at Gamma reach {largest:.2g} cm⁻¹. The correlation of Perdew and "
        f"Zunger jumps at r_s = 1, which can cause that. Smooth it: {init_command({'smooth': 'T'})}"
    )
    return [warning(Kind.FUNCTIONAL, text)]


def acoustic_notices(phonons: Phonons, has_gap: bool, is_earlier: Callable[[np.ndarray], bool]) -> list[Notice]:
    """`is_earlier` tells whether the result at a q is from before the gauge that mends the cutoff's jumps."""
    return _cutoff_notices(phonons, has_gap, is_earlier) + _functional_notices(phonons)
