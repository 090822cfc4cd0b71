"""How much memory and disk a run takes, from sizes alone. The factors come from runs of the benchmark's crystals."""

from dataclasses import dataclass

import numpy as np

from flapwph.dfpt.sizes import RADIAL_FUNCTIONS, Sizes
from flapwph.model.physics import Physics
from flapwph.model.qmesh import representatives
from flapwph.model.symmetry import little_group

_LIBRARIES = 200e6
_KRYLOV_VECTORS = 3 * 20
_MIXER_VECTORS = 2 * 16


def potential_bytes(physics: Physics, qpoints: np.ndarray) -> float:
    """The disk that a metal's changes of the potential take, which are kept for the electron-phonon coupling."""
    if not len(qpoints):
        return 0.0
    sizes, mesh_points = Sizes(physics), sum(atom.grid_points for atom in physics.atoms)
    potentials = 8 * 3 * len(physics.atoms) * physics.spin.components * sizes.response
    per_point = potentials + 8 * RADIAL_FUNCTIONS * mesh_points + 24 * 8 * sizes.waves + 3e4
    distinct = np.unique(representatives(physics, qpoints))
    return float(per_point * len(distinct))


def _ground_state_bytes(physics: Physics, sizes: Sizes) -> tuple[float, float, float]:
    """The memory that a process needs whatever it does, a density, and the mixer's history."""
    spins, points = physics.spin.components, sizes.distinct(sizes.group)
    density_waves = sizes.density_waves if physics.core_tails else 8 * sizes.waves
    field = spins * (16 * density_waves + 8 * sizes.radial)
    history = _MIXER_VECTORS * spins * (16 * density_waves + 8 * sizes.radial / np.sqrt(len(physics.symmetry)))
    memory = _LIBRARIES + 25 * field + _tables(physics, sizes) + 6 * _matrix(sizes) + points * sizes.basis * 8 * 150
    return float(memory), float(field), float(history)


def _matrix(sizes: Sizes) -> float:
    return float((8 if sizes.real else 16) * sizes.basis**2)


def _tables(physics: Physics, sizes: Sizes) -> float:
    return float(8 * sizes.density_waves * (100 + 150 * len({atom.radius for atom in physics.atoms})))


def _stored_response(physics: Physics, sizes: Sizes) -> float:
    tails = sizes.density_waves - 8 * sizes.waves if physics.core_tails else 0
    return float(8 * 3 * len(physics.atoms) * physics.spin.components * (sizes.response + tails))


@dataclass(frozen=True)
class ResponseMemory:
    """The bytes of all `eigenvectors`, and those of a process that runs a `loop` with them."""

    eigenvectors: float
    loop: float


def response_memory(physics: Physics, qpoints: np.ndarray) -> ResponseMemory:
    sizes, count = Sizes(physics), 3 * len(physics.atoms)
    order = min(len(little_group(sizes.group, q)) for q in qpoints[:: len(qpoints) // 40 + 1])
    block = 16 * count * physics.spin.components * sizes.response
    eigenvectors = physics.spin.blocks * sizes.distinct(sizes.group) * _matrix(sizes) / sizes.sectors(sizes.group)
    loop = 4 * _stored_response(physics, sizes) + block * (6 + _KRYLOV_VECTORS * np.ceil(count / order) / count)
    moves = min(3 * 16 * count * sizes.basis * sizes.bands, 3e8)
    always, _, history = _ground_state_bytes(physics, sizes)
    return ResponseMemory(eigenvectors, float(always + max(2 * history, _tables(physics, sizes) + loop + moves)))


def memory_and_disk(physics: Physics, qpoints: np.ndarray) -> tuple[float, float]:
    """The bytes of memory that one process needs, and the bytes of disk that results and checkpoints take.

    Without q points it is the least for the ground state, which can do without storing eigenvectors.
    """
    sizes = Sizes(physics)
    memory, field, history = _ground_state_bytes(physics, sizes)
    if not len(qpoints):
        return memory + 2 * history, field + history
    needs, matrices = response_memory(physics, qpoints), len(qpoints) * (16 * (3 * len(physics.atoms)) ** 2 + 3e4)
    disk = field + max(history, _stored_response(physics, sizes)) + matrices + potential_bytes(physics, qpoints)
    return needs.eigenvectors + needs.loop, disk
