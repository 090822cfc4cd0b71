"""The errors of U. docs/validation.md holds them against tight runs."""

import numpy as np

from flapwph.dfpt.shell_response import ShellResponse
from flapwph.model.changes import Changes, mesh_factor
from flapwph.model.uncertain import Errors, Source, Uncertain
from flapwph.properties.hubbard.zone import Zone

_BASIS, _SMEARING, _POWER = 1.5, 0.5, 3.0
_OF_THE_SERIES, _OF_THE_ADAPTATION = 0.4, 0.02


def _left_by_adaptation(response: ShellResponse) -> np.ndarray:
    """Its series is summed as a geometric one, which the third term need not follow."""
    whole = np.abs(response.adaptation) + 1e-12
    return np.asarray(_OF_THE_SERIES * response.higher_orders**2 / whole + _OF_THE_ADAPTATION * whole)


def uncertain_u(
    u: np.ndarray,
    zone: Zone,
    responses: list[ShellResponse],
    of_q_mesh: np.ndarray,
    changes: Changes | None,
    last_step: np.ndarray,
) -> Uncertain:
    """In hartree. The `last_step` of a self-consistent U is the most that further ones would add."""
    errors: Errors = {Source.LOOP: max(each.error for each in responses) + np.abs(last_step), Source.Q_MESH: of_q_mesh}
    errors[Source.FIT] = zone.over_star(_left_by_adaptation(responses[zone.typical]))
    if changes:
        metal = zone.metal
        scaled = changes.scaled(_BASIS, mesh_factor(changes.period_ratio, _POWER, metal), _SMEARING if metal else 1.0)
        errors |= {source: None if part is None else zone.over_star(part[0]) for source, part in scaled.items()}
    return Uncertain.of(u, errors)
