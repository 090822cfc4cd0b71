"""Magnetic moments that show phonopy and phono3py no more symmetry than the force constants and the masses have."""

from collections.abc import Iterator

import numpy as np

from flapwph.model.lattice_symmetry import lattice_symmetry, with_masses
from flapwph.model.magnetic_order import starting_moments
from flapwph.model.physics import Physics
from flapwph.model.symmetry import Operation, keeping, space_group
from flapwph.phonons.to_phonopy import marked_phonopy

_TAG = 1e-3
"""In μB, and far above the tolerance of phonopy's search for symmetry."""


def _candidates(physics: Physics, operations: list[Operation]) -> Iterator[np.ndarray | None]:
    """The starting moments; those with a tag for each orbit; and vectors that leave nothing but inversion."""
    vectors = starting_moments(physics)
    if physics.spin.spinors and vectors.any():
        yield vectors
    else:
        sizes = vectors @ physics.spin_frame[:, 2]
        yield sizes if np.ptp(sizes) > 1e-6 else None
        orbits = np.unique(np.min([op.images for op in operations], axis=0), return_inverse=True)[1]
        yield sizes + _TAG * np.where(sizes < 0, -1, 1) * orbits
    yield vectors + _TAG * np.random.default_rng(0).uniform(0.2, 1, vectors.shape)


def _seen(physics: Physics, masses: np.ndarray, moments: np.ndarray | None) -> list[Operation]:
    """The operations that phonopy finds."""
    found = marked_phonopy(physics, np.eye(3, dtype=int), masses, moments).symmetry.symmetry_operations
    rotations, translations = np.array(found["rotations"]), np.array(found["translations"])

    def is_found(op: Operation) -> bool:
        offsets = translations[(rotations == op.rotation).all(axis=(1, 2))] - op.translation
        return bool((np.abs(offsets - offsets.round()).max(axis=1) < 1e-4).any())

    return list(filter(is_found, space_group(physics.cell, [atom.atomic_number for atom in physics.atoms])))


def telling_moments(physics: Physics, masses: np.ndarray) -> tuple[np.ndarray | None, bool, list[Operation]]:
    """The moments for the file, whether they are tagged, and the operations that phonopy then finds."""
    ours = keeping(with_masses(lattice_symmetry(physics), masses), physics.kpoints)
    allowed = {(op.rotation.tobytes(), op.images[0]) for op in ours}
    for attempt, moments in enumerate(_candidates(physics, ours)):
        seen = _seen(physics, masses, moments)
        found = moments, attempt > 0, seen
        if all((op.rotation.tobytes(), op.images[0]) in allowed for op in seen):
            break
    return found
