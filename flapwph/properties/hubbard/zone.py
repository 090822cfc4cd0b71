"""The q mesh, the mean of U over it, and the error that it leaves."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import prod

import numpy as np

from flapwph.dfpt.perturbations import OnSiteShifts
from flapwph.dfpt.shell_response import ShellResponse
from flapwph.model.kpoints import KPoints
from flapwph.model.meshes import Mesh, mesh_holding
from flapwph.model.periods import bonded_axes, mesh_with_period
from flapwph.model.physics import Physics
from flapwph.model.qmesh import find_mesh, on_mesh
from flapwph.model.settings import Settings
from flapwph.model.symmetry import Operation, Stars, find_stars, identity, keeping, little_group, with_time_reversal
from flapwph.phonons.modes import is_gamma

_PERIOD = 10.0
"""In bohr, of the mesh for an input that has none."""


def input_mesh(settings: Settings) -> Mesh | None:
    """Γ alone is a mesh too."""
    return find_mesh(settings) or ((1, 1, 1) if len(settings.qpoints) and is_gamma(settings.qpoints).all() else None)


def default_mesh(physics: Physics) -> Mesh:
    """Unless that is too fine, it is one that the k mesh holds."""
    least, own = mesh_with_period(physics, _PERIOD), physics.kpoints.mesh or (1, 1, 1)
    sizes = [next((n for n in range(low, 2 * low) if size % n == 0), low) for low, size in zip(least, own, strict=True)]
    rotations = np.array([op.rotation for op in physics.symmetry])
    return mesh_holding(np.zeros((0, 3)), physics.cell.flat(sizes), rotations) or least


def mean_value_point(physics: Physics) -> np.ndarray | None:
    """The q whose term is nearest to the mean over the zone, among those that the k mesh holds.

    It is Baldereschi's (Phys. Rev. B 7, 5212): the near neighbours' phases cancel. A molecule in a box has none.
    """
    bonded, cell = bonded_axes(physics.cell), physics.cell
    if not bonded.any():
        return None
    own = np.array(physics.kpoints.mesh or (1, 1, 1))
    candidates = KPoints.regular(cell.flat(np.where(bonded, np.where(own > 1, own, 4), 1))).points
    cells = np.array([step for step in product(*(range(-2 * n, 2 * n + 1) for n in bonded.tolist())) if any(step)])
    lengths = np.linalg.norm(cells @ cell.lattice, axis=1).round(5)
    by_length = np.cos(2 * np.pi * candidates @ cells.T) @ np.equal.outer(lengths, distinct := np.unique(lengths))
    return np.asarray(candidates[(by_length**2 @ (distinct[0] / distinct) ** 10).round(9).argmin()])


@dataclass(frozen=True, eq=False)
class Zone:
    """A `mesh` through Γ, for some shells of a crystal. Lists of responses go by its distinct `qpoints`."""

    physics: Physics
    shifts: OnSiteShifts
    mesh: Mesh
    symmetry: bool
    metal: bool

    @cached_property
    def _points(self) -> np.ndarray:
        return KPoints.regular(self.mesh).points

    @cached_property
    def _operations(self) -> list[Operation]:
        """A static response at -q is the conjugate of that at q, in any magnet."""
        operations = self.physics.symmetry if self.symmetry else [identity(self.physics.cell)]
        return with_time_reversal(keeping(operations, KPoints.regular(self.mesh)))

    @cached_property
    def _stars(self) -> Stars:
        return find_stars(self._points, self._operations)

    @property
    def qpoints(self) -> np.ndarray:
        """Γ is the first."""
        return np.asarray(self._points[self._stars.distinct])

    @property
    def weights(self) -> np.ndarray:
        return np.bincount(self._stars.star) / len(self._points)

    @cached_property
    def typical(self) -> int:
        """The point that stands for all in what hardly depends on q: the cheapest beside Γ."""
        orders = [len(little_group(self._operations, q)) for q in self.qpoints]
        return max(range(len(orders)), key=lambda i: (i > 0, orders[i]))

    def over_star(self, values: np.ndarray) -> np.ndarray:
        """The mean [shell] over the images of one point."""
        return np.asarray(np.mean([values[self.shifts.images(op)] for op in self._operations], axis=0))

    def _unfolded(self, values: np.ndarray) -> np.ndarray:
        """From [distinct q, shell] to the whole mesh."""
        sources = np.argsort([self.shifts.images(op) for op in self._operations], axis=1)
        return np.asarray(values[self._stars.star[:, None], sources[self._stars.via]])

    def adapts(self, index: int) -> bool:
        """Whether this point needs the part of the radial functions and the core. Across a gap, one has it for all."""
        return self.metal or index == self.typical

    def adaptation(self, responses: list[ShellResponse]) -> np.ndarray:
        if not self.metal:
            return self.over_star(responses[self.typical].adaptation)
        return np.asarray(self._unfolded(np.array([each.adaptation for each in responses])).mean(axis=0))

    def u(self, responses: list[ShellResponse]) -> np.ndarray:
        rigid = self._unfolded(np.array([each.rigid for each in responses])).mean(axis=0)
        return np.asarray(rigid + self.adaptation(responses))

    def error(self, responses: list[ShellResponse], at_mean_value: ShellResponse | None = None) -> np.ndarray:
        """It falls as one over the number of points. Γ alone needs the response `at_mean_value`.

        In a metal the step at Γ has most of it. The rest follows from the coarser meshes that this one holds.
        """
        count, step = len(self._points), responses[0].step_at_gamma
        if count == 1:
            return np.abs(self.over_star(at_mean_value.rigid) - responses[0].rigid) if at_mean_value else 0 * step
        smooth = self._unfolded(np.array([each.rigid - each.step_at_gamma for each in responses]))
        coarser = self.physics.cell.flat([max(d for d in range(1, max(n, 2)) if n % d == 0) for n in self.mesh])
        change = smooth[on_mesh(self._points, coarser)].mean(axis=0) - smooth.mean(axis=0)
        # Two meshes may agree by chance.
        rest = np.maximum(np.abs(change) / (count / prod(coarser) - 1), smooth.std(axis=0) / count)
        return np.asarray(np.abs(step) / count + rest)
