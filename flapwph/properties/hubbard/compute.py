"""What `hubbard` does: the shells' responses on a q mesh, in one ground state or in several until U repeats itself."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from math import prod
from typing import Any

import numpy as np

from flapwph.dfpt.perturbations import OnSiteShifts
from flapwph.dfpt.shell_response import ShellResponse
from flapwph.errors import InputError, NotConvergedError
from flapwph.input.validate import LETTERS
from flapwph.input.writer import write_input
from flapwph.lapw.symmetrise import GroundSymmetriser
from flapwph.model.elements import SYMBOLS
from flapwph.model.meshes import Mesh, show
from flapwph.model.notice import Kind, note
from flapwph.model.physics import Physics
from flapwph.model.uncertain import Uncertain
from flapwph.numerics.units import HARTREE_EV
from flapwph.properties.hubbard import report, shells
from flapwph.properties.hubbard.errors import uncertain_u
from flapwph.properties.hubbard.responses import ShellTask, changes_of, job_cost, respond, responses_cost
from flapwph.properties.hubbard.result import NEW_INPUT, HubbardResult
from flapwph.properties.hubbard.zone import Zone, default_mesh, input_mesh, mean_value_point
from flapwph.scf.bands import memory_budget
from flapwph.scf.converged import ConvergedState
from flapwph.scf.results import Density
from flapwph.scf.start import as_density
from flapwph.setup.changes.apply import input_with_atoms
from flapwph.store.result import Draft
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.forecast import Forecast, Missing
from flapwph.workflows.probing import wants_errors
from flapwph.workflows.publishing import publish, withdraw_inputs

_SETTLED, _MOST_CYCLES = 0.05 / HARTREE_EV, 10
_MOST_POINTS = 10_000


@dataclass(frozen=True, eq=False)
class _Cycle:
    """One ground state, and the `u` that it gives."""

    cell: Calculation
    zone: Zone
    responses: list[ShellResponse]
    u: np.ndarray

    @property
    def step(self) -> np.ndarray:
        """From the ground state's U - J."""
        return np.asarray(self.u - [one.u - one.j for one in shells.chosen_shells(self.cell.physics, self.zone.shifts)])

    @property
    def occupations(self) -> list[np.ndarray]:
        """The eigenvalues [spin, m] of each shell."""
        physics, values = self.cell.physics, self.cell.ground_state().density.occupation_eigenvalues
        places = shells.places(physics, self.zone.shifts)
        return [np.array(values[physics.spins * i : physics.spins * (i + 1)]) for i in places]

    @property
    def closed(self) -> list[bool]:
        bare = self.zone.weights @ [each.chi_bare.diagonal().real for each in self.responses]
        return list(map(shells.is_closed, self.occupations, self.zone.over_star(bare)))


def _mesh(calculation: Calculation, given: Mesh | None) -> Mesh:
    physics, mesh = calculation.physics, given or input_mesh(calculation.settings)
    if mesh is None:
        mesh = default_mesh(physics)
        calculation.run.progress.warn(note(Kind.Q_MESH, f"The input has no q mesh, so U is computed on {show(mesh)}."))
    if prod(mesh := physics.cell.flat(mesh)) > _MOST_POINTS:
        raise InputError(f"A {show(mesh)} q mesh has more than {_MOST_POINTS} points.", "Use a coarser --qmesh.")
    return mesh


def _start(last: Calculation, physics: Physics) -> Density:
    """The `last` density. Further shells get their occupations from its states, lest a guess unsettle the loop."""
    density, run = last.ground_state().density, last.run
    if len(physics.hubbard_shells) == len(last.physics.hubbard_shells):
        return density
    density = shells.with_occupations(density, last.physics, physics)
    budget = memory_budget(run.max_memory)
    with closing(ConvergedState(physics, density, run.pool, symmetry=run.symmetry, budget=budget)) as state:
        fields, valence = state.kohn_sham.fields, state.bands.density(state.kohn_sham, state.solve_mesh())[0]
    return replace(density, occupations=as_density(fields, GroundSymmetriser(fields)(valence)).occupations)


def _cell(root: Calculation, last: Calculation, physics: Physics, label: str) -> Calculation:
    """It starts from the `last`. Another U can close a gap or make a saddle, so it is examined."""
    cell = root.variant(physics, "hubbard", label, start=partial(_start, last, physics))
    return cell if cell is root else replace(cell, approach=replace(cell.approach, examined=True))


def _cycle(cell: Calculation, shifts: OnSiteShifts, mesh: Mesh, forecast: Forecast, proviso: str) -> _Cycle:
    def tasks_of(zone: Zone) -> list[ShellTask]:
        return [ShellTask(cell, shifts, i, q, zone.adapts(i)) for i, q in enumerate(zone.qpoints)]

    zone, physics = Zone(cell.physics, shifts, mesh, cell.run.symmetry, metal=False), cell.physics
    missing = zone.qpoints[[task.needs_work() for task in tasks_of(zone)]]
    states = sum(Missing(each).ground_state() for each in {cell, cell.parent or cell})
    forecast.tell(states + responses_cost(physics, shifts, missing), proviso)
    cell.ground_state()
    zone = replace(zone, metal=not cell.stored.is_insulator)
    try:
        responses = respond(tasks_of(zone))
    except np.linalg.LinAlgError:
        cause = "The electrons in these shells do not respond to a shift, so their U is infinite."
        raise InputError(cause, "Name only partly filled shells with --shell.", cell.input_file) from None
    return _Cycle(cell, zone, responses, shells.symmetrised(physics, shifts, zone.u(responses)))


def _cycles(root: Calculation, physics: Physics, shifts: OnSiteShifts, mesh: Mesh, repeat: bool) -> list[_Cycle]:
    forecast, proviso = Forecast(root), "for each of about three cycles" if repeat else ""
    cycles = [_cycle(_cell(root, root, physics, "Ground state with the named shells"), shifts, mesh, forecast, proviso)]
    while repeat:
        last = cycles[-1]
        root.run.progress.say(f"Cycle {len(cycles)}: U - J is {report.in_words(last.u * HARTREE_EV)} eV")
        if np.abs(last.step).max() < _SETTLED or any(last.closed) or len(cycles) == _MOST_CYCLES:
            break
        label = f"Ground state of cycle {len(cycles) + 1}"
        cell = _cell(root, last.cell, shells.with_u(physics, shifts, last.u), label)
        cycles.append(_cycle(cell, shifts, mesh, forecast, proviso))
    return cycles


def _uncertain(root: Calculation, cycles: Sequence[_Cycle], repeat: bool) -> Uncertain:
    """In eV. Γ alone takes one more q, to tell how far off it is."""
    last = cycles[-1]
    cell, zone, responses, further = last.cell, last.zone, last.responses, None
    if prod(zone.mesh) == 1 and (q := mean_value_point(cell.physics)) is not None:
        (further,) = respond([ShellTask(cell, zone.shifts, 1, q, adapt=False)])
    job = len(cycles) * job_cost(cell.physics, zone.shifts, zone.qpoints)
    changes = changes_of(cell, zone.shifts, responses[zone.typical], job if wants_errors(root, "hubbard") else None)
    found = uncertain_u(last.u, zone, responses, zone.error(responses, further), changes, repeat * last.step)
    return found.scaled(HARTREE_EV)


def _values(cycles: Sequence[_Cycle], u: Uncertain) -> dict[str, Any]:
    last = cycles[-1]
    physics, zone, listed = last.cell.physics, last.zone, []
    for i, ((a, l), shell) in enumerate(
        zip(zone.shifts.shells, shells.chosen_shells(physics, zone.shifts), strict=True)
    ):
        atom = physics.atoms[a]
        listed.append(
            {"atom": a, "element": SYMBOLS[atom.atomic_number], "l": l, "name": f"{atom.principal[l]}{LETTERS[l]}"}
            | {"radius": atom.radius, "u_ev": u.value[i], "error_ev": u.error[i], "j_ev": shell.j * HARTREE_EV}
            | {"ground_state_u_ev": (shell.u - shell.j) * HARTREE_EV, "closed": last.closed[i]}
            | {"electrons": last.occupations[i].sum() * 2 / physics.spins}
        )
    points = [
        {"q": q, "weight": weight, "u_ev": each.rigid * HARTREE_EV}
        | {key: getattr(each, key).diagonal().real / HARTREE_EV for key in ("chi_bare", "chi")}
        for q, weight, each in zip(zone.qpoints, zone.weights, last.responses, strict=True)
    ]
    return {
        "shells": listed,
        "qmesh": zone.mesh,
        "qpoints": points,
        "adaptation_ev": zone.adaptation(last.responses) * HARTREE_EV,
        "cycles": np.array([each.u for each in cycles]) * HARTREE_EV,
    }


def _new_input(calculation: Calculation, physics: Physics) -> str:
    """The user's own text, unless that keeps atoms in one group which get different U."""
    try:
        return input_with_atoms(calculation.input_file, calculation.folder / NEW_INPUT, physics.atoms)
    except InputError:
        return write_input(replace(calculation.settings, physics=physics), source=calculation.input_file)


def compute(calculation: Calculation, names: Sequence[str], repeat: bool, qmesh: Mesh | None) -> HubbardResult:
    notes = list[str]()
    physics, shifts = shells.choose_shells(calculation.physics, names, notes)
    calculation.run.progress.warn(*(note(Kind.INPUT, text) for text in notes))
    options = {"shells": shifts.shells, "self_consistent": repeat, "qmesh": qmesh}
    mesh = _mesh(calculation, qmesh)
    withdraw_inputs(calculation, HubbardResult, options)
    cycles = _cycles(calculation, physics, shifts, mesh, repeat)
    last, u = cycles[-1], _uncertain(calculation, cycles, repeat)
    converged = not repeat or bool(np.abs(last.step).max() < _SETTLED)
    values: dict[str, Any] = _values(cycles, u) | {"self_consistent": repeat, "converged": converged}
    notices = report.hubbard_notices(values["shells"], u, mesh, physics, converged)
    is_usable = converged and not any(last.closed)
    text = _new_input(calculation, shells.with_u(physics, shifts, last.u)) if is_usable else None
    draft = Draft(HubbardResult, values, notices, options, {"u_ev": u}, () if qmesh else ("qmesh",))
    result = publish(calculation, draft, partial(report.hubbard_report, new_input=text, folder=calculation.folder))
    if not converged and any(last.closed):
        cause = "A closed shell has no self-consistent U."
        raise InputError(cause, "Name only partly filled shells with --shell.", calculation.input_file)
    if not converged:
        raise NotConvergedError(
            f"In cycle {len(cycles)}, U has still changed by {np.abs(last.step).max() * HARTREE_EV:.2f} eV.",
            "The ground state may switch between two states: see hubbard.txt, and start the input from the lower one.",
            calculation.folder,
        )
    return result
