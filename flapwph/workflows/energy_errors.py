"""The errors of the energies along a range of volumes, from single passes with other settings at a few of them.

The factors come from the calibration in validation/README.md.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from math import prod

import numpy as np

from flapwph.dfpt.duration import Costs
from flapwph.model.changes import mesh_factor
from flapwph.model.kpoints import KPoints
from flapwph.model.periods import mesh_with_period, period
from flapwph.model.physics import Physics
from flapwph.model.smearing import SMEARINGS
from flapwph.model.uncertain import Errors, Source
from flapwph.scf.results import GroundState, PassEnergies
from flapwph.scf.single_pass import pass_energies
from flapwph.setup.probes import enlarged_basis, other_meshes
from flapwph.store.fingerprint import fingerprint
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.forecast import Missing
from flapwph.workflows.probing import FAILURES, LEAST_ALLOWANCE, allowance, aside, quietly

_BASIS, _MESH, _WITH_GAP = 1.3, 1.0, 0.5
_POWER = {False: 3.5, True: 2.5}
"""Of the period, with which the error of the k mesh falls in an insulator and in a metal."""
_FEW_POINTS = 20.0
"""The period of a mesh that is enough to compare two bases."""
_CELLS, _ALL_CELLS = 3, 4
"""So many are probed: by default, and whatever it costs."""


def on_few_points(physics: Physics) -> Physics:
    """Itself, if it has no more than those."""
    mesh = mesh_with_period(physics, _FEW_POINTS)
    return replace(physics, kpoints=KPoints.regular(mesh)) if prod(mesh) < len(physics.kpoints.points) else physics


@dataclass(frozen=True, eq=False)
class _Plan:
    """The probes of the cells at some `places`. The larger `basis` has the k points of the `base`, or the input's."""

    places: list[int]
    mesh: Physics | None
    base: Physics | None = None
    basis: Physics | None = None

    @property
    def probes(self) -> list[Physics]:
        return [one for one in dict.fromkeys((self.mesh, self.base, self.basis)) if one]

    @property
    def cost(self) -> float:
        return len(self.places) * sum(Costs(one).single_pass() for one in self.probes)


def _plans(physics: Physics, cells: int) -> Iterator[_Plan]:
    """From the best to the least."""
    few = on_few_points(physics)
    bases, meshes = (None if few is physics else few, enlarged_basis(few)), other_meshes(physics, np.zeros((0, 3)))
    most, usual = (np.linspace(0, cells - 1, min(n, cells)).round().astype(int).tolist() for n in (_ALL_CELLS, _CELLS))
    yield _Plan(most, next(iter(meshes), None), *bases)
    for mesh in meshes:
        as_base = [_Plan(usual, mesh, mesh, enlarged_basis(mesh))] if period(mesh) < period(physics) else []
        yield min([_Plan(usual, mesh, *bases), *as_base], key=lambda plan: plan.cost)
    yield from (_Plan(usual, mesh) for mesh in meshes)
    yield _Plan(usual, None, *bases)


def _name(probe: Physics, cell: Calculation) -> str:
    return f"errors_energy_{fingerprint(replace(probe, cell=cell.physics.cell))}"


def _choose(cells: Sequence[Calculation], job: float) -> _Plan:
    """The best that is stored or fits into the time."""
    limit = np.inf if cells[0].run.errors else max(allowance(job), 0.7 * LEAST_ALLOWANCE)
    for plan in _plans(cells[len(cells) // 2].physics, len(cells)):
        pairs = ((cells[place], probe) for place in plan.places for probe in plan.probes)
        if plan.cost <= limit or not any(Missing(cell).lacks(_name(one, cell), PassEnergies) for cell, one in pairs):
            return plan
    return _Plan(plan.places, None)


def _pass(probe: Physics, metal: bool, cell: Calculation) -> PassEnergies | None:
    """A metal's also has twice the smearing."""
    physics, state, run = replace(probe, cell=cell.physics.cell), cell.stored.ground_state(), cell.run
    assert state is not None
    widths = [physics.smearing_width * factor for factor in (1, 2)[: 1 + metal]]
    make = partial(pass_energies, physics, state.density, widths, run.pool, run.symmetry)
    with suppress(*FAILURES):
        return cell.step(_name(probe, cell), "Errors", PassEnergies, make)
    return None


def _passes(probes: Sequence[Physics], metal: bool, cell: Calculation) -> list[PassEnergies | None]:
    return [_pass(probe, metal, cell) for probe in probes]


def _of_state(state: GroundState | None) -> PassEnergies:
    assert state is not None
    return PassEnergies(np.array([state.free_energy]), np.array([state.total_energy]))


def energy_errors(calculation: Calculation, cells: Sequence[Calculation], job: float, smeared: bool = False) -> Errors:
    """[cell]: how far the energies are above the converged ones. The `cells` took this `job`.

    More than three must ascend in volume.
    The energies are the free ones if they are `smeared`, and else those that are extrapolated to no smearing.
    """
    physics, metal, plan = calculation.physics, not calculation.stored.is_insulator, _choose(cells, job)
    order, probed = SMEARINGS[physics.smearing].order, [cells[place] for place in plan.places]
    with aside(calculation) as root:
        passes = root.map(partial(_passes, plan.probes, metal), quietly(root, probed))
    found = dict(zip(plan.probes, zip(*passes, strict=True), strict=True))
    own = [_of_state(cell.stored.ground_state()) for cell in probed]

    def energies(
        each: Sequence[PassEnergies | None] | None, width: int = 0, share: float = 0 if smeared else 1
    ) -> np.ndarray:
        pairs = [
            (one.free_energies[width], one.total_energies[width]) if one else (np.nan, np.nan) for one in each or [None]
        ]
        return np.array([free + share * (total - free) / order for free, total in pairs])

    def at_all_cells(errors: np.ndarray) -> np.ndarray | None:
        sizes = np.array([cell.physics.cell.size for cell in cells]) ** (-2 / 3)
        if not np.isfinite(errors).all():
            return None
        if len(errors) == len(cells):
            return errors
        return np.asarray(np.polynomial.Polynomial.fit(sizes[plan.places], errors, len(errors) - 1)(sizes))

    mesh, base, basis = (found[one] if one else None for one in (plan.mesh, plan.base, plan.basis))
    ratio = period(plan.mesh) / period(cells[len(cells) // 2].physics) if plan.mesh else 1.0
    factor = _MESH * mesh_factor(ratio, _POWER[metal], metal, _WITH_GAP * calculation.stored.gap_times_period())
    of_mesh = (energies(own) - energies(mesh)) * np.sign(ratio - 1) * factor
    # What an entropy says of the smearing is in a metal mostly the noise of its mesh.
    of_smearing = energies(own, share=0) - energies(own, share=1)
    if metal and mesh:
        of_smearing = (energies(mesh, 1) - energies(mesh)) / (2 ** (order if smeared else order + 1) - 1)
    return {
        Source.BASIS: at_all_cells(_BASIS * (energies(base or own) - energies(basis))),
        Source.K_MESH: at_all_cells(of_mesh) if np.isfinite(period(physics)) else np.zeros(len(cells)),
        Source.SMEARING: at_all_cells(of_smearing),
    }
