"""The errors of ε∞, the Born charges and the quadrupoles. The factors come from validation/README.md."""

from collections.abc import Mapping
from dataclasses import replace
from operator import attrgetter

import numpy as np

from flapwph.dfpt.results import Dielectric, polarisability
from flapwph.model.cell import Cell
from flapwph.model.changes import Changes, mesh_factor
from flapwph.model.uncertain import Errors, Source, Uncertain, propagate
from flapwph.phonons.polar import infrared

_BASIS, _EXAMINED_BASIS, _UNSEEN_BASIS, _MESH, _WITH_GAP = 1.3, 0.1, 9e-4, 0.9, 0.5
"""As those of the frequencies."""
_POWER, _SHIFTED_POWER = 2.0, 4.0
"""A mesh without Γ converges faster."""
_TYPICAL_CHARGE = 1.5
"""A smaller Born charge is a difference of large terms, and has the basis's error of one of this size."""
_ZERO = 1e-6
_DEGENERATE = 0.01
"""In cm⁻¹."""

GammaAlternatives = Mapping[Source, tuple[np.ndarray, Dielectric] | None]
"""For each source, the force constants at Γ and a dielectric response that are off by its error."""


def flattened(found: Dielectric, quadrupoles: bool) -> np.ndarray:
    """As `Changes` hold it."""
    parts = [found.epsilon_infinity, found.born_charges, *([np.asarray(found.quadrupoles)] if quadrupoles else [])]
    return np.concatenate([part.ravel() for part in parts])


def _moved(found: Dielectric, change: np.ndarray) -> Dielectric:
    """It has no quadrupoles unless the change has."""
    epsilon, charges, rest = np.split(change, [9, 9 + found.born_charges.size])
    has_rest = rest.size and found.quadrupoles is not None
    return replace(
        found,
        epsilon_infinity=found.epsilon_infinity + epsilon.reshape(3, 3),
        born_charges=found.born_charges + charges.reshape(-1, 3, 3),
        quadrupoles=found.quadrupoles + rest.reshape(-1, 3, 3, 3) if has_rest else None,
    )


def dielectric_alternatives(
    found: Dielectric, changes: Changes | None, examined_basis: float | None, gap_times_period: float, tolerance: float
) -> dict[Source, Dielectric | None]:
    """For each source, a response that is off by its error. The others are those of `Evidence` and of `Conditions`."""
    own = flattened(found, found.quadrupoles is not None)
    # What the electrons add to the vacuum's ε.
    own[:9] -= np.eye(3).ravel()
    errors: Errors = {
        Source.LOOP: tolerance / 100 * own,
        Source.BASIS: None,
        Source.K_MESH: None,
        Source.SMEARING: None,
    }
    if changes:
        power = _SHIFTED_POWER if found.kmesh else _POWER
        mesh = _MESH * mesh_factor(changes.period_ratio, power, False, _WITH_GAP * gap_times_period)
        errors |= changes.scaled(_BASIS, mesh, _BASIS)
    if errors[Source.BASIS] is None and examined_basis is not None:
        sizes = np.abs(found.born_charges).max(axis=(1, 2), initial=_ZERO)
        own[9 : 9 + found.born_charges.size] *= np.repeat(np.hypot(1, _TYPICAL_CHARGE / sizes), 9)
        errors[Source.BASIS] = np.hypot(_EXAMINED_BASIS * examined_basis, _UNSEEN_BASIS) * own
    return {source: None if error is None else _moved(found, error) for source, error in errors.items()}


def _pooled(
    value: np.ndarray, other: np.ndarray | None, axes: tuple[int, ...], least: float = 0.0
) -> np.ndarray | None:
    """All elements of a tensor share its largest change, but for those that symmetry keeps at zero."""
    if other is None:
        return None
    change = np.abs(other - value)
    return np.where(np.maximum(np.abs(value), change) > _ZERO, np.maximum(change.max(axes, keepdims=True), least), 0.0)


def uncertain_polarisability(cell: Cell, epsilon: Uncertain) -> Uncertain:
    """That of a film."""
    return replace(epsilon.scaled(cell.height / (4 * np.pi)), value=polarisability(cell, epsilon.value))


def uncertain_infrared(
    cell: Cell, dielectric: Dielectric, gamma: np.ndarray, masses: np.ndarray, alternatives: GammaAlternatives
) -> dict[str, Uncertain]:
    """The members of `Infrared` that there are."""
    own = infrared(cell, dielectric, gamma, masses)
    others = {source: pair and infrared(cell, pair[1], pair[0], masses) for source, pair in alternatives.items()}
    # Only the mean over degenerate modes has a meaning.
    alike = np.abs(own.frequencies[:, None] - own.frequencies) < _DEGENERATE
    means = propagate(lambda one: alike @ one.intensities / alike.sum(axis=1), own, others)
    found = {
        "frequencies": propagate(attrgetter("frequencies"), own, others),
        "intensities": replace(means, value=own.intensities),
    }
    if (static := own.epsilon_static) is not None:
        # The two parts err independently.
        def error(pair: tuple[np.ndarray, Dielectric]) -> np.ndarray:
            each = infrared(cell, pair[1], gamma, masses), infrared(cell, dielectric, pair[0], masses)
            change = np.hypot(*(np.asarray(one.epsilon_static) - static for one in each))
            return np.where(change > _ZERO, change, 0.0)

        errors = {source: None if pair is None else error(pair) for source, pair in alternatives.items()}
        found["epsilon_static"] = Uncertain.of(static, errors)
    return found


def uncertain_dielectric(found: Dielectric, alternatives: dict[Source, Dielectric | None]) -> dict[str, Uncertain]:
    """By the names of its members. The charges have at least the error that their sum shows."""
    result, least = {}, found.excess_charge / len(found.born_charges)
    for name, axes in ("epsilon_infinity", (0, 1)), ("born_charges", (1, 2)), ("quadrupoles", (1, 2, 3)):
        if (value := getattr(found, name)) is not None:
            floors = {Source.K_MESH: least} if name == "born_charges" else {}
            errors = {
                source: _pooled(value, getattr(other, name, None), axes, floors.get(source, 0.0))
                for source, other in alternatives.items()
            }
            result[name] = Uncertain.of(value, errors)
    return result
