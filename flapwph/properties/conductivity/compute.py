"""What `conductivity` does: the phonons, the third-order force constants, and Boltzmann's equation."""

import hashlib
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from flapwph.anharmonic.real_space import CubicConstants
from flapwph.anharmonic.triplets import TripletMesh
from flapwph.dfpt.dielectric import Scope
from flapwph.errors import InputError
from flapwph.model.kpoints import KPoints
from flapwph.model.meshes import Mesh, show
from flapwph.model.qmesh import find_mesh
from flapwph.model.uncertain import Uncertain
from flapwph.numerics.units import BOHR_ANGSTROM
from flapwph.phonons import modes
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.phonons.mesh_reach import first_q_mesh
from flapwph.properties.conductivity import meshes
from flapwph.properties.conductivity.boltzmann import (
    Boltzmann,
    Choices,
    Transport,
    transport_bytes,
    transport_cost,
)
from flapwph.properties.conductivity.errors import Doubts, TransportErrors, inner_constants
from flapwph.properties.conductivity.gruneisen import gruneisen
from flapwph.properties.conductivity.probes import third_order_shares
from flapwph.properties.conductivity.report import conductivity_notices, conductivity_report, instability
from flapwph.properties.conductivity.result import ConductivityResult
from flapwph.properties.conductivity.scattering import lifetimes
from flapwph.properties.conductivity.third_order import (
    ByDifferences,
    Theorem,
    folder_of,
    stored_third_order,
    third_order,
    triplet_mesh,
)
from flapwph.properties.conductivity.to_phono3py import mass_variances
from flapwph.properties.dispersion.compute import plan, publish_phonons
from flapwph.store.result import Draft
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.forecast import Forecast, Missing, dispersion_cost, seems_metallic
from flapwph.workflows.interpolating import input_reach, interpolating_model, prepare_interpolation, wants_slopes
from flapwph.workflows.probing import wants_errors
from flapwph.workflows.publishing import publish
from flapwph.workflows.response_errors import estimate_responses
from flapwph.workflows.side_by_side import memory_of
from flapwph.workflows.stored_phonons import ModelChoice
from flapwph.workflows.tasks import SingleStep

_TEMPERATURES = (100.0, 150.0, 200.0, 300.0, 400.0, 500.0, 600.0, 800.0, 1000.0)
_ROOM = 300.0
_FOR_PHONONS = 0.25
"""Their probes' share of the time that the third order leaves for errors."""
_WITH_COARSER = 1.5
"""The time of Boltzmann's equation with the meshes for its errors, over that without."""
_WHAT = "the thermal conductivity"


def _route(calculation: Calculation, asked: Mesh | None) -> tuple[TripletMesh, Theorem | ByDifferences]:
    """Before the ground state, it is a guess whether the crystal is a metal."""
    by_theorem, qmesh = (
        meshes.theorem_serves(calculation.physics) and not seems_metallic(calculation),
        find_mesh(calculation.settings),
    )
    assert qmesh
    mesh = triplet_mesh(calculation, meshes.third_mesh(calculation.physics, qmesh, asked, by_theorem))
    return mesh, Theorem.of(calculation, mesh, mesh.triplets) if by_theorem else ByDifferences(calculation, mesh)


def _check_memory(calculation: Calculation, choices: Choices) -> None:
    if (needed := sum(transport_bytes(calculation.physics, choices))) > max(memory_of(calculation.run), 4e8):
        cause = f"Boltzmann's equation on {show(choices.mesh)} takes about {needed / 1e9:.2g} GB, more than there is."
        raise InputError(
            cause, "Give a coarser --mesh" + ", or --solver rta." * choices.full + "." * (not choices.full)
        )


def _tell_time(calculation: Calculation, choices: Choices, asked: Mesh | None, slopes: bool) -> None:
    (mesh, route), physics = _route(calculation, asked), calculation.physics
    cost = Missing(calculation).dispersion(slopes=slopes)
    cost += 0 if stored_third_order(calculation.folder, physics, mesh.mesh) else route.cost()
    is_solved = not cost and any(folder_of(calculation.folder, physics).glob(f"{_prefix(choices)}*.h5"))
    factor = _WITH_COARSER if calculation.run.errors is not False else 1
    Forecast(calculation).tell(0 if is_solved else cost + factor * transport_cost(physics, choices))


def _phonons(calculation: Calculation, choices: Choices, slopes: bool, asked: Mesh | None) -> HarmonicModel:
    """Raises InputError if any is imaginary."""
    calculation.ground_state()
    calculation.run.progress.warn(*calculation.stored.relaxation_notices())
    prepare_interpolation(calculation)
    calculation.respond(plan(calculation, range(len(calculation.settings.qpoints)), slopes=slopes))
    if wants_errors(calculation, "conductivity"):
        job = dispersion_cost(calculation) + _FOR_PHONONS * _route(calculation, asked)[1].cost(if_missing=False)
        estimate_responses(calculation, calculation.settings.qpoints, job, Scope.CHARGES)
    publish_phonons(calculation, shown=False)
    model = harmonic_model(calculation)
    if fault := instability(model, KPoints.regular(choices.mesh).points):
        raise InputError(*fault, calculation.input_file)
    return model


def harmonic_model(calculation: Calculation) -> HarmonicModel:
    return interpolating_model(calculation, ModelChoice((), True, "dfpt"), _WHAT)


def _prefix(choices: Choices) -> str:
    digest = hashlib.sha256(repr((choices.temperatures, choices.isotopes)).encode()).hexdigest()[:6]
    return f"{'full' if choices.full else 'rta'}_{show(choices.mesh)}_{digest}"


def _transport(
    calculation: Calculation, boltzmann: Boltzmann, cubic: CubicConstants, choices: Choices, why: str = ""
) -> Transport:
    """Its file is named after all that it depends on."""
    run, physics, model = calculation.run, calculation.physics, boltzmann.model
    figures = [
        np.linalg.norm(cubic.values),
        *model.masses,
        *model.frequencies(np.array([[0.1, 0.2, 0.3]]) * physics.cell.periodic)[0],
    ]
    digest = hashlib.sha256(" ".join(f"{x:.7g}" for x in [*cubic.mesh, *figures]).encode()).hexdigest()[:6]
    files, label = (
        run.open(folder_of(calculation.folder, physics), physics),
        f"Boltzmann's equation on {show(choices.mesh)}{why}",
    )
    # A run that has yet to save anything goes on, so that repeating it always leads on.
    check = run.check if run.deadline.longest_step else run.pool.raise_if_cancelled
    make = partial(boltzmann.solve, cubic, choices, check)
    found: Transport = SingleStep(
        run, files, f"{_prefix(choices)}_{digest}", label, calculation.wanted, Transport, make
    ).result()
    return found


def _doubts(
    calculation: Calculation,
    boltzmann: Boltzmann,
    cubic: CubicConstants,
    inner: CubicConstants,
    choices: Choices,
    route: Theorem | ByDifferences,
) -> Doubts:
    solved = partial(_transport, calculation, boltzmann, why=", for the errors")
    others = [replace(choices, mesh=mesh) for mesh in meshes.coarser_meshes(calculation.physics, choices.mesh)]
    least = replace([*others, choices][0], full=False)
    shares = third_order_shares(calculation, route) if isinstance(route, Theorem) else {}
    return Doubts([solved(cubic, other) for other in others], (solved(cubic, least), solved(inner, least)), shares)


def _modes(found: Transport, temperatures: tuple[float, ...]) -> dict[str, Any]:
    t = int(np.abs(np.array(temperatures) - _ROOM).argmin())
    values = {"temperature": temperatures[t], "qpoints": found.qpoints, "weights": found.weights}
    values |= {"frequencies": found.frequencies, "full_widths": found.full_widths[t]}
    values |= {"isotope_full_widths": found.isotope_widths, "lifetimes_ps": lifetimes(found.full_widths[t])}
    return values | {"free_paths_nm": found.free_paths[t], "shares": found.shares[t] / found.shares[t].sum()}


def _values(
    model: HarmonicModel, found: Transport, errors: TransportErrors, choices: Choices
) -> tuple[dict[str, Any], dict[str, Uncertain]]:
    cell, variances = model.physics.cell, mass_variances(model) * choices.isotopes
    key, unit = ("kappa_per_sheet", 1e-10 * BOHR_ANGSTROM * cell.height) if cell.film else ("kappa", 1.0)
    uncertain = {key: errors.kappa().scaled(unit), "gamma.full_widths": errors.widths_at_gamma()}
    values: dict[str, Any] = {"temperatures": choices.temperatures, "kappa": None, key: uncertain[key].value}
    values |= {
        "kappa_rta": unit * found.kappa_rta if choices.full else None,
        "solver": "full" if choices.full else "rta",
    }
    values |= {
        "isotopes": bool(variances.any()),
        "mass_variances": variances,
        "mesh": choices.mesh,
        "masses": model.masses,
    }
    at_gamma = {"frequencies": found.frequencies[modes.is_gamma(found.qpoints).argmax()]}
    values |= {"gamma": at_gamma | {"full_widths": uncertain["gamma.full_widths"].value}}
    return values | {
        "modes": _modes(found, choices.temperatures),
    }, uncertain


def compute(
    calculation: Calculation,
    mesh: Mesh | None,
    temperatures: tuple[float, ...],
    full: bool,
    isotopes: bool,
    asked: Mesh | None,
) -> ConductivityResult:
    calculation, physics = replace(calculation, settings=replace(calculation.settings, born=False)), calculation.physics
    if (reach := input_reach(calculation)) is None:
        cause = "The thermal conductivity needs a whole mesh of q points through Gamma, and the input has none."
        raise InputError(cause, f"Give it one: {first_q_mesh(physics)}", calculation.input_file)
    reach.need(_WHAT)
    chosen = tuple(sorted({float(each) for each in temperatures})) or _TEMPERATURES
    choices = Choices(meshes.sampling_mesh(physics, mesh), chosen, full, isotopes)
    _check_memory(calculation, choices)
    slopes = wants_slopes(calculation, [calculation], None, "dfpt")
    _tell_time(calculation, choices, asked, slopes)
    calculation.run.progress.warn(*reach.notices(_WHAT))
    model, (triplets, route) = _phonons(calculation, choices, slopes, asked), _route(calculation, asked)
    third = third_order(calculation, triplets, route)
    calculation.run.solver.release()
    computed = CubicConstants(physics.cell, triplets.mesh, third.values)
    cubic = computed.with_sum_rule()
    inner = inner_constants(cubic) if wants_errors(calculation, "conductivity") else None
    with closing(Boltzmann(model, choices, calculation.run.pool, memory_of(calculation.run))) as boltzmann:
        found = _transport(calculation, boltzmann, cubic, choices)
        doubts = _doubts(calculation, boltzmann, cubic, inner, choices, route) if inner else None
    values, uncertain = _values(model, found, TransportErrors(model, found, doubts), choices)
    values |= {"third_mesh": triplets.mesh, "route": "2n+1" if third.by_theorem else "differences"}
    values["is_metal"] = not calculation.stored.is_insulator
    by_mode, uncertain["gruneisen.parameters"] = gruneisen(model, cubic, triplets, inner)
    values |= {"sum_rule_error": computed.sum_rule_error, "gruneisen": by_mode}
    options = {"mesh": mesh, "temperature": temperatures, "solver": values["solver"], "no_isotopes": not isotopes}
    notices = [*model.phonons.notices, *conductivity_notices(computed, next(iter(uncertain.values())))]
    draft = Draft(ConductivityResult, values, notices, options | {"third_mesh": asked}, uncertain)
    return publish(
        calculation, draft, lambda result: conductivity_report(result, model, found.stars, calculation.folder)
    )
