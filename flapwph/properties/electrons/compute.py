"""What `electrons` does: one diagonalisation at each k of a mesh and of a path, and a search for the band edges."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from math import prod
from typing import Any

import numpy as np

from flapwph.dfpt.duration import Costs
from flapwph.errors import InputError
from flapwph.input.band_path import read_band_path
from flapwph.lapw.space import Space
from flapwph.model.changes import Changes
from flapwph.model.meshes import Mesh, show
from flapwph.model.notice import Kind, note
from flapwph.model.uncertain import Uncertain
from flapwph.numerics.units import HARTREE_EV
from flapwph.properties.electrons import report, values
from flapwph.properties.electrons.channels import parse_split
from flapwph.properties.electrons.edges import find_edges
from flapwph.properties.electrons.errors import uncertain_fermi_states, uncertain_gaps
from flapwph.properties.electrons.levels import BandSolver, bands_below
from flapwph.properties.electrons.mesh import BandMesh
from flapwph.properties.electrons.probes import find_changes
from flapwph.properties.electrons.reach import in_larger_basis
from flapwph.properties.electrons.result import ElectronsResult
from flapwph.properties.electrons.route import Route, listed_route, named_route
from flapwph.properties.electrons.structure import BandStructure, Sampled, default_mesh, has_gap
from flapwph.scf.converged import ConvergedState
from flapwph.scf.gap import filled_bands
from flapwph.scf.vacuum import vacuum_levels
from flapwph.store.records import Stored
from flapwph.store.result import Draft
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.forecast import Forecast, Missing
from flapwph.workflows.probing import aside
from flapwph.workflows.publishing import publish
from flapwph.workflows.tasks import SingleStep

_MOST_POINTS = 250_000
_ON_THE_PATH = 50, 150
"""Between these, it has twice the distinct points of the ground state."""
_MARGIN = 1 / HARTREE_EV
_GENERAL_POINT = np.array([0.37, 0.21, 0.11])


@dataclass(frozen=True)
class Wishes:
    """The command's options."""

    path: str | None
    point: Sequence[str]
    points: int | None
    split: str | None
    window: tuple[float, float] | None
    kmesh: Mesh | None


class _Step(SingleStep):
    """A result that `serves` says of whether it will do."""

    def __init__(
        self,
        calculation: Calculation,
        name: str,
        label: str,
        kind: type,
        make: Callable[[], Any],
        serves: Callable[[Any], bool],
    ) -> None:
        super().__init__(calculation.run, calculation.files, name, label, calculation.wanted, kind, make)
        self._serves = serves

    def shortfall(self, stored: Stored[Any]) -> str:
        return super().shortfall(stored) or ("" if self._serves(stored.value) else "is for other options")


def _route(calculation: Calculation, wishes: Wishes, space: Space) -> Route:
    physics, count = calculation.physics, wishes.points or int(np.clip(2 * len(space.stars.distinct), *_ON_THE_PATH))
    if wishes.path is not None or wishes.point or not (listed := read_band_path(calculation.input_file, physics)):
        return named_route(physics, wishes.path, wishes.point, count)
    calculation.run.progress.warn(note(Kind.INPUT, "The bands follow the input's own path. --path names another."))
    return listed_route(physics, listed, count)


def _converged(calculation: Calculation) -> ConvergedState:
    run, density = calculation.run, calculation.ground_state().density
    make = partial(ConvergedState, calculation.physics, density, run.pool, symmetry=run.symmetry)
    return run.solver.get((calculation.folder, "states"), make)


def _solve(calculation: Calculation, mesh: BandMesh, path: np.ndarray, ceiling: float) -> BandStructure:
    state, converged = calculation.ground_state(), _converged(calculation)
    solver = BandSolver(converged, bands_below(converged, ceiling + abs(state.splitting)), state.splitting)
    on_mesh, on_path = solver.levels(mesh.points), solver.levels(path)
    filled = filled_bands(calculation.physics, state.cell_moment) if calculation.stored.is_insulator else None
    edge_points, edge_energies, cell = np.zeros((0, 3)), np.zeros(0), calculation.physics.cell
    if filled and has_gap(on_mesh.energies, filled):
        smooth = Sampled(converged.space, mesh, on_mesh.energies[..., : max(filled) + 2]).smooth
        edge_points = find_edges(solver, filled, mesh.finer, smooth, np.vstack([mesh.points, path])).points
        edge_energies = solver.energies(edge_points)
    sample = np.vstack([edge_points, np.zeros(3), path[len(path) // 3] if filled else _GENERAL_POINT * cell.periodic])
    return BandStructure(
        np.array(mesh.size),
        on_mesh.energies,
        on_mesh.shares,
        path,
        on_path.energies,
        on_path.shares,
        ceiling,
        np.array(filled if len(edge_points) else [], int),
        edge_points,
        edge_energies,
        solver.energies(sample),
        in_larger_basis(solver, state.density, sample),
        np.array(vacuum_levels(converged.kohn_sham.fields, converged.kohn_sham.density) if cell.film else []),
    )


def _bands(calculation: Calculation, mesh: BandMesh, path: np.ndarray, wishes: Wishes) -> BandStructure:
    def serves(bands: BandStructure) -> bool:
        has_path = bands.path.shape == path.shape and np.allclose(bands.path, path)
        has_mesh = tuple(bands.mesh) == mesh.size and bands.mesh_energies.shape[1] == len(mesh.points)
        return bool(has_path and has_mesh and bands.ceiling > ceiling - 1e-6)

    state = calculation.ground_state()
    high = wishes.window[1] if wishes.window else values.usual_top(state.band_gap * HARTREE_EV)
    ceiling = state.fermi_energy - state.band_gap / 2 + max(high / HARTREE_EV, state.band_gap) + _MARGIN
    make = partial(_solve, calculation, mesh, path, ceiling)
    found: BandStructure = _Step(calculation, "electrons", "Bands", BandStructure, make, serves).result()
    return found


def _uncertain(calculation: Calculation, bands: BandStructure, sampled: Sampled) -> dict[str, Uncertain]:
    """No earlier release had this command, so its errors are wanted in any folder."""
    edges, run, name = bands.edges, calculation.run, "errors_electrons"
    own = edges.gaps if edges else np.array([sampled.fermi_states])

    def is_current(changes: Changes) -> bool:
        return changes.values.shape == own.shape and np.allclose(changes.values, own, 1e-2)

    def serves(changes: Changes) -> bool:
        return is_current(changes) and changes.thorough >= bool(run.errors)

    if run.errors or (run.errors is None and edges):
        with aside(calculation) as root:
            make = partial(find_changes, root, bands, own, partial(_converged, calculation))
            _Step(root, name, "Errors", Changes, make, serves).result()
    stored = calculation.files.load(name, Changes)
    changes = stored.value if stored and is_current(stored.value) else None
    if edges is None:
        return {"dos_at_fermi_level": uncertain_fermi_states(sampled, changes).scaled(1 / HARTREE_EV)}
    gaps = uncertain_gaps(bands, edges, changes).scaled(HARTREE_EV)
    return {"gap_ev": gaps[0], "direct_gap_ev": gaps[1]}


def _mesh(calculation: Calculation, wishes: Wishes, space: Space) -> BandMesh:
    size = space.cell.flat(wishes.kmesh or default_mesh(calculation.physics))
    if prod(size) > _MOST_POINTS:
        raise InputError(f"A {show(size)} mesh has more than {_MOST_POINTS} points.", "Use a coarser --kmesh.")
    return BandMesh(space.cell, size, space.k_operations)


def compute(calculation: Calculation, wishes: Wishes) -> ElectronsResult:
    split, space = parse_split(wishes.split), Space(calculation.physics, calculation.run.symmetry)
    if wishes.window and not wishes.window[0] < wishes.window[1]:
        raise InputError("--window does not go from a low energy to a higher one.", "Write it like --window -10 8.")
    route, mesh = _route(calculation, wishes, space), _mesh(calculation, wishes, space)
    passes = (len(mesh.points) + len(route.points)) / len(space.stars.distinct)
    missing = Missing(calculation)
    cost = passes * Costs(calculation.physics).single_pass() * missing.lacks("electrons", BandStructure)
    Forecast(calculation).tell(missing.ground_state() + cost)
    bands = _bands(calculation, mesh, route.points, wishes)
    sampled = Sampled(space, mesh, bands.mesh_energies)
    errors, found = (
        _uncertain(calculation, bands, sampled),
        values.of(space, bands, sampled, route, split, wishes.window),
    )
    notices = report.electron_notices(found, calculation.stored.is_insulator)
    options = asdict(wishes) | {"split": split}
    draft = Draft(ElectronsResult, found, notices, options, errors)
    return publish(calculation, draft, partial(report.electrons_report, folder=calculation.folder))
