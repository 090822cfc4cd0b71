"""Mulliken's labels of the modes at any q, in the point group that keeps that q."""

from dataclasses import replace

import numpy as np

from flapwph.model.lattice_symmetry import lattice_symmetry, marked_lattice, with_masses
from flapwph.model.physics import Physics
from flapwph.model.primitive import crystal_rotations
from flapwph.model.symmetry import Operation, little_group
from flapwph.phonons.irreps import FOLDED, characters_of
from flapwph.phonons.modes import is_gamma

_GENERAL_POINTS = np.array([[0.113, 0.271, 0.397], [0.341, 0.059, 0.173], [0.229, 0.431, 0.087]])
_LEAST_SHARE = 0.1


def _rotations(operations: list[Operation]) -> int:
    return len({op.rotation.tobytes() for op in operations})


class Labels:
    """At the zone's edge the labels depend on the origin. Screw axes and glide planes can leave a q there with none."""

    def __init__(self, physics: Physics, masses: np.ndarray) -> None:
        self._marked = marked_lattice(physics, masses)
        self._operations, plain = (
            with_masses(ops, masses) for ops in (lattice_symmetry(physics), physics.crystal_symmetry)
        )
        # A translation that flips all spins adds no rotation, and would leave half the branches without a label.
        self._off_gamma = plain if _rotations(plain) == _rotations(self._operations) else self._operations
        self._order = len(crystal_rotations(*self._marked))
        self._tables: dict[tuple[int, ...], tuple[str, dict[str, np.ndarray]]] = {}

    def _table(self, group: list[Operation]) -> tuple[str, dict[str, np.ndarray]]:
        if (key := tuple(map(id, group))) not in self._tables:
            cell, kinds = self._marked
            if _rotations(group) < self._order:
                # A crystal with no more than this symmetry gives the axes.
                rotations = np.unique([op.rotation for op in group], axis=0)
                cell = replace(cell, positions=(_GENERAL_POINTS @ rotations.mT).reshape(-1, 3))
                kinds = list(range(len(_GENERAL_POINTS))) * len(rotations)
            self._tables[key] = characters_of(cell, kinds, group)
        return self._tables[key]

    def at(self, q: np.ndarray, vectors: np.ndarray) -> tuple[str, list[str]]:
        """The group, and a label for each column of `HarmonicModel.modes`. A mixed mode has several, joined by +."""
        group = little_group(self._operations if is_gamma(q) else self._off_gamma, q)
        name, table = self._table(group)
        offsets, shifts = np.array([q @ op.on_k - q for op in group]), np.array([op.translation for op in group])
        if not is_gamma(q) and np.abs(np.exp(2j * np.pi * offsets @ shifts.T) - 1).max() > 1e-6:
            return name, [""] * vectors.shape[1]
        q = q * ~is_gamma(q)
        actions = (np.exp(2j * np.pi * q @ op.translation) * op.on_displacements(q) for op in group)
        traces = np.array([np.sum(vectors.conj() * (action @ vectors), axis=0).real for action in actions])
        shares = {label: chi[0] * chi @ traces / (chi @ chi) for label, chi in table.items()}
        labels = ("+".join(x for x in shares if shares[x][mode] > _LEAST_SHARE) for mode in range(len(traces[0])))
        return name, [label or (FOLDED if is_gamma(q) else "") for label in labels]
