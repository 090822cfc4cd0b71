"""What another k mesh and a larger basis change in the constants of one triplet, by the 2n+1 theorem."""

from contextlib import suppress

import numpy as np

from flapwph.anharmonic.differences import repeats_after
from flapwph.anharmonic.triplets import Triplet, TripletMesh
from flapwph.model.changes import mesh_factor
from flapwph.model.periods import period
from flapwph.model.physics import Physics
from flapwph.model.uncertain import Source
from flapwph.phonons.modes import is_gamma
from flapwph.properties.conductivity.third_order import Theorem
from flapwph.setup.probes import enlarged_basis, other_meshes
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.probing import FAILURES, allowance, aside, probe_cell, probe_cost

_BASIS, _POWER, _WITH_GAP = 1.3, 2.5, 0.5
_LOOSER = 3.0


def _telling(mesh: TripletMesh) -> Triplet:
    """One that coarse k meshes hold, has few q at Γ and costs little, and whose constants symmetry does not forbid."""
    size = 3 * len(mesh.operations[0].images)
    any_constants = np.random.default_rng(0).normal(size=(size,) * 3)
    allowed = [one for one in mesh.triplets if np.abs(one.symmetrised(any_constants)).max() > 1e-6] or mesh.triplets

    def rank(triplet: Triplet) -> tuple[int, int, int]:
        steps = int(np.lcm.reduce([repeats_after(q) for q in triplet.qpoints]))
        return max(steps, 2), int(is_gamma(triplet.qpoints).sum()), -len(triplet.group)

    return min(allowed, key=rank)


def third_order_shares(calculation: Calculation, whole: Theorem) -> dict[Source, float]:
    """The relative errors of the constants, as far as their probes fit into the time."""
    physics, triplet, found = calculation.physics, _telling(whole.mesh), dict[Source, float]()
    meshes = [one for one in other_meshes(physics, triplet.qpoints) if all(map(one.kpoints.holds, triplet.qpoints))]
    with suppress(*FAILURES), aside(calculation) as root:

        def theorem(other: Physics) -> tuple[Theorem, Calculation]:
            cell = probe_cell(root, calculation, other)
            return Theorem.of(cell, whole.mesh, [triplet], _LOOSER if cell.parent else 1), cell

        def cost(*others: Physics) -> float:
            return sum(probe_cost(other) + theorem(other)[0].cost(if_missing=False) for other in others)

        def change(after: Physics, before: Physics) -> float:
            new, old = (route.constants(cell)[0] for route, cell in map(theorem, (after, before)))
            return float(np.linalg.norm(new - old) / (np.linalg.norm(old) or np.inf))

        left = np.inf if calculation.run.errors else allowance(whole.cost(if_missing=False)) / 2
        if mesh := next((one for one in meshes if cost(one) < left / 2), None):
            decay = _WITH_GAP * calculation.stored.gap_times_period()
            factor = mesh_factor(period(mesh) / period(physics), _POWER, False, decay)
            found[Source.K_MESH], left = factor * change(mesh, physics), left - cost(mesh)
        base = min([physics, *meshes], key=period)
        if cost(base, enlarged_basis(base)) < left:
            found[Source.BASIS] = _BASIS * change(enlarged_basis(base), base)
    return found | {Source.LOOP: whole.wanted.tolerance}
