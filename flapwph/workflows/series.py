"""The ground states that one run has passed through as it strains, displaces or repeats a crystal."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from flapwph.model.magnetic_order import find_jump
from flapwph.model.notice import Notice
from flapwph.model.physics import Physics
from flapwph.report.magnetism import jump_notice, order_notices, sphere_moments
from flapwph.scf.results import Density, GroundState
from flapwph.scf.start import transfer_density
from flapwph.store.reading import FolderReader


@dataclass(frozen=True, eq=False)
class _Member:
    """`moments` [atom, 3] are the spheres', and `total` is the cell's per atom."""

    physics: Physics
    folder: Path
    name: str
    moments: np.ndarray
    total: float


class Series:
    """The first is the input's. `has_computed` tells whether any of them was missing."""

    def __init__(self) -> None:
        self.has_computed = False
        self._finished: list[_Member] = []
        self._expected: list[tuple[Physics, Path]] = []
        self._has_jumped = self._has_left_start = False

    @property
    def has_begun(self) -> bool:
        return bool(self._finished)

    def add(self, physics: Physics, folder: Path, name: str, state: GroundState) -> list[Notice]:
        """What its moments say against the series. One jump, and one departure from the start, stand for all."""
        new = _Member(physics, folder, name, sphere_moments(physics, state), state.cell_moment / len(physics.atoms))
        notices = self._jump(new) if self._finished and not self._has_jumped else []
        self._has_jumped |= bool(notices)
        if not (self._has_jumped or self._has_left_start) and (notices := order_notices(physics, state)):
            self._has_left_start = True
            if self._finished:
                notices = [replace(notice, text=f"In {name}: {notice.text}") for notice in notices]
        self._finished.append(new)
        return notices

    def _jump(self, new: _Member) -> list[Notice]:
        """Of equally near cells, which differ in their settings, the latest counts."""
        old = self._nearest(new.physics, reversed(self._finished))
        before = old.moments[_origins(old.physics, new.physics)]
        jump = find_jump(before, new.moments, (old.total, new.total), new.physics.spin_orbit)
        return [jump_notice(new.physics, jump, old.name, new.name)] if jump else []

    def _nearest(self, physics: Physics, members: Iterable[_Member]) -> _Member:
        """A displaced supercell is nearer to the cell at rest than to any other displacement."""
        cells = [one for one in members if len(one.moments) == len(self._finished[0].moments)]
        return min(cells, key=lambda one: _remoteness(one.physics, physics))

    def expect(self, cells: list[tuple[Physics, Path]]) -> None:
        """Other workers and jobs may finish these cells in their folders, which can then start a loop."""
        self._expected = cells

    def start(self, physics: Physics) -> Density | None:
        own = self._nearest(physics, self._finished)
        others = [(old, folder) for old, folder in self._expected if len(old.atoms) == len(own.physics.atoms)]
        for old, folder in sorted([(own.physics, own.folder), *others], key=lambda pair: _remoteness(pair[0], physics)):
            if folder.is_dir() and (state := FolderReader(folder, old, on_damage=lambda _: None).ground_state()):
                return transfer_density(state.density, old, physics)
        return None


def unheard(notices: Iterable[Notice], heard: Iterable[Notice]) -> list[Notice]:
    """Those that differ from all that were heard in more than measured figures. Whole numbers name atoms and shells."""

    def gist(notice: Notice) -> Notice:
        return replace(notice, text=re.sub(r"[-+]?\d+(\.\d+(e[-+]\d+)?|e[-+]\d+)", "", notice.text))

    known = set(map(gist, heard))
    return [notice for notice in notices if gist(notice) not in known]


def _origins(old: Physics, new: Physics) -> np.ndarray:
    """The atom of the old cell that each of the new one is, or is a copy of."""
    if len(old.atoms) == len(new.atoms):
        return np.arange(len(old.atoms))
    offsets = (new.cell.cartesian @ np.linalg.inv(old.cell.lattice))[:, None] - old.cell.positions
    return np.asarray(np.linalg.norm((offsets - np.round(offsets)) @ old.cell.lattice, axis=-1).argmin(axis=1))


def _remoteness(old: Physics, new: Physics) -> float:
    """How far atoms and lattice vectors have moved, in bohr; for a supercell, how much the k densities differ."""
    if len(old.atoms) != len(new.atoms):
        return abs(len(old.kpoints.points) * len(old.atoms) - len(new.kpoints.points) * len(new.atoms))
    moves = [new.cell.lattice - old.cell.lattice, (new.cell.positions - old.cell.positions) @ new.cell.lattice]
    return float(np.linalg.norm(np.vstack(moves)))
