"""The other settings that `elastic` tries for its errors. The factors come from validation/README.md."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from flapwph.model.changes import mesh_factor
from flapwph.model.kpoints import KPoints
from flapwph.model.periods import period, temperature
from flapwph.model.physics import Physics
from flapwph.model.smearing import SMEARINGS
from flapwph.model.uncertain import Source
from flapwph.phonons.frequency_errors import FrequencyErrors
from flapwph.phonons.sound import optical_inverse
from flapwph.properties.elastic.elasticity import Elasticity
from flapwph.properties.elastic.stiffness_errors import Change, Doubts, is_undecided, of_asymmetry, with_pooled
from flapwph.properties.elastic.strained import Strained, denser_mesh
from flapwph.scf.results import Gap, GroundState
from flapwph.setup.probes import enlarged_basis, other_meshes, other_smearing
from flapwph.store.reading import GROUND_STATE
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.energy_errors import on_few_points
from flapwph.workflows.forecast import Missing
from flapwph.workflows.probing import FAILURES, allowance, aside, probe_cell, quietly, wants_errors
from flapwph.workflows.response_errors import estimate_responses

_PROBE = "errors_stress"
_BASIS, _MESH, _SMEARING = 1.5, 1.3, 1.5
_EXAMINED_BASIS, _UNSEEN_BASIS = 0.7, 3e-3
"""The relative error of the basis over that which the examination finds for frequencies, and what that cannot see."""
_POWER, _WITH_GAP, _WITH_SMEARING = 3.5, 0.5, 1.5
"""The error of the k mesh falls with this power of the period, and exponentially with that times the gap or kT."""
_DENSITY_TOLERANCE = 1e-6
"""Of a probe. A stress errs to first order in the density, and is divided by a small strain."""
_OF_FORECAST = 0.75
"""Cells that start from a neighbour can take so little of the time that is foretold."""
_MOSTLY_IONS = 0.5
"""If the ions take so much off a constant, the force constants at Γ get probes of their own."""


@dataclass(frozen=True, eq=False)
class Findings:
    """`mesh` is that of a metal's sums. The stability is `undecided` if the errors could turn it."""

    elasticity: Elasticity
    mesh: KPoints | None
    doubts: Doubts = field(default_factory=dict)
    undecided: bool = False


def wants_denser_mesh(calculation: Calculation) -> bool:
    """In a metal. An earlier release's finished folder stays as it is, unless its errors are asked for."""
    return bool(calculation.run.errors) or not calculation.files.predates_errors()


def _widths(calculation: Calculation) -> list[float]:
    """The input's, and any other that could change the result."""
    physics = calculation.physics
    return [
        each.smearing_width for each in (physics, other_smearing(physics, calculation.stored.gap() or Gap())) if each
    ]


def _other_mesh(strained: Strained) -> KPoints | None:
    """The best that is stored or fits into the time."""
    meshes = [each.kpoints for each in other_meshes(strained.at_rest.physics, np.zeros((0, 3)))]
    limit = np.inf if strained.at_rest.run.errors else allowance(_OF_FORECAST * strained.cost)
    serving = (one for one in meshes if strained.cost_of_changes(one) <= limit or strained.has_changes(one, _PROBE))
    return next(serving, None)


def _mesh_factor(calculation: Calculation, mesh: KPoints, metal: bool) -> float:
    """The error over the change between the input's mesh and this one, which gives a `metal` its result."""
    physics = calculation.physics
    own, other = period(physics), period(replace(physics, kpoints=mesh))
    if metal:
        return _MESH * mesh_factor(own / other, _POWER, metal, _WITH_SMEARING * temperature(physics) * other)
    return _MESH * mesh_factor(other / own, _POWER, metal, _WITH_GAP * calculation.stored.gap_times_period())


def _sampling(
    strained: Strained, own: Elasticity, sums: np.ndarray, of_input: np.ndarray, factor: float, metal: bool
) -> Doubts:
    """`sums` are the responses on another mesh, by width. The `factor` makes their change an error."""
    first, *others = (strained.elasticity(each, own) for each in sums)
    # A metal's other width is twice its own, and an insulator's half.
    share = _SMEARING / (2 ** SMEARINGS[strained.at_rest.physics.smearing].order - 1) if metal else _SMEARING
    smearing = [with_pooled(own, Change.between(first, each) * share) for each in others]
    return {
        Source.K_MESH: with_pooled(own, Change.between(strained.elasticity(of_input, own), first) * factor),
        Source.SMEARING: smearing[0] if smearing else [],
    }


def _in_other_basis(root: Calculation, strained: Strained, physics: Physics) -> Strained:
    def like(cell: Calculation) -> Calculation:
        probe = probe_cell(root, cell, replace(physics, cell=cell.physics.cell))
        return replace(probe, density_tolerance=_DENSITY_TOLERANCE)

    return replace(strained, cells=list(map(like, strained.cells)))


def _basis(root: Calculation, strained: Strained, own: Elasticity, examined: float | None) -> list[Change] | None:
    """Two bases on a few k points take about as long as an insulator's whole job, so the examination may stand in."""
    few = on_few_points(strained.at_rest.physics)
    small = strained if few is strained.at_rest.physics else _in_other_basis(root, strained, few)
    large = _in_other_basis(root, strained, enlarged_basis(few))
    if root.run.errors or not any(Missing(cell).lacks(GROUND_STATE, GroundState) for cell in large.cells):
        with suppress(*FAILURES):
            before, after = (strained.elasticity(each.responses(), own) for each in (small, large))
            return with_pooled(own, Change.between(before, after) * _BASIS)
    if examined is None:
        return None
    return with_pooled(own, Change.in_proportion(own) * float(np.hypot(_EXAMINED_BASIS * examined, _UNSEEN_BASIS)))


def _ions(calculation: Calculation, strained: Strained, own: Elasticity) -> tuple[dict[Source, Change], bool]:
    """What is known of the errors of the force constants at Γ, and whether an imaginary mode is beyond those."""
    at_rest, q = strained.at_rest, np.zeros((1, 3))
    if not np.any(own.shifts):
        return {}, False
    relaxation = np.abs(np.diag(own.clamped - own.stiffness) / np.diag(own.clamped)).max()
    if at_rest.run.errors or not own.stable_ions or relaxation > _MOSTLY_IONS:
        estimate_responses(at_rest, q, strained.cost / 3)
    (gamma,), evidence = at_rest.files.force_constants(q), calculation.stored.evidence()
    assert gamma is not None
    matrix, evidence = gamma.matrix.real, replace(evidence, changes=at_rest.stored.phonon_changes() or evidence.changes)
    errors = FrequencyErrors(own.cell, own.masses, evidence, q, matrix[None])
    stiffer = {source: each for source, each in errors.alternatives(q[0], matrix).items() if each is not None}
    stiffest = matrix + sum(each - matrix for each in stiffer.values())
    is_imaginary = Source.K_MESH in stiffer and not optical_inverse(stiffest)[1]
    return {source: Change.of_ions(own, matrix, each) for source, each in stiffer.items()}, is_imaginary


def _doubts(
    calculation: Calculation, strained: Strained, own: Elasticity, known: Doubts, responses: np.ndarray
) -> Doubts:
    physics, widths = strained.at_rest.physics, _widths(calculation)
    doubts = {Source.LOOP: [], Source.K_MESH: None, Source.SMEARING: None if widths[1:] else [], **known}
    with aside(calculation) as root:
        at_rest, *cells = quietly(root, [strained.at_rest, *strained.cells])
        quiet = replace(strained, at_rest=at_rest, cells=cells)
        if not np.isfinite(period(physics)):
            doubts[Source.K_MESH] = []
        elif not known and (mesh := _other_mesh(quiet)):
            with suppress(*FAILURES):
                sums, factor = (
                    responses + quiet.changes(mesh, widths, _PROBE),
                    _mesh_factor(calculation, mesh, metal=False),
                )
                doubts |= _sampling(quiet, own, sums, responses, factor, metal=False)
        doubts[Source.BASIS] = _basis(root, quiet, own, calculation.stored.examined_basis())
    return doubts | {Source.FIT: of_asymmetry(own)}


def findings(calculation: Calculation, strained: Strained, command: str) -> Findings:
    """The stiffness, a metal's from a denser mesh, with the errors that the `command` is to have."""
    physics, responses = strained.at_rest.physics, strained.responses()
    own, known = strained.elasticity(responses), {}
    mesh = denser_mesh(physics) if not calculation.stored.is_insulator and wants_denser_mesh(calculation) else None
    if mesh:
        sums = responses + strained.changes(mesh, _widths(calculation))
        own = strained.elasticity(sums[0], own)
        known = dict(_sampling(strained, own, sums, responses, _mesh_factor(calculation, mesh, metal=True), metal=True))
    if not wants_errors(calculation, command):
        return Findings(own, mesh, {Source.FIT: of_asymmetry(own)})
    doubts = _doubts(calculation, strained, own, known, responses)
    of_ions, is_imaginary = _ions(calculation, strained, own)
    doubts = {s: [*each, of_ions[s]] if each is not None and s in of_ions else each for s, each in doubts.items()}
    return Findings(own, mesh, doubts, is_undecided(own, doubts) if own.stable_ions else not is_imaginary)
