"""The errors of χ, from what other settings change in that of independent electrons at a few q points.

The difference 1/χ - 1/χ_bare is an exchange integral, which hardly depends on the sampling. So both inverses have the
same error, also where 1/χ passes through zero. The factors come from the calibration in validation/README.md.
"""

import numpy as np

from flapwph.model.changes import Changes, mesh_factor, places_in
from flapwph.model.uncertain import Errors, Source, Uncertain
from flapwph.phonons.modes import is_gamma

ROUNDING = 1e-3
"""In μB/Ha. An insulator's χ at Γ is zero to within this."""
_BASIS, _EXAMINED_BASIS, _MESH, _SMEARING, _NOISE = 1.5, 1.0, 1.3, 0.3, 1.2
_POWER, _POWER_AT_GAMMA = 3.5, 2.5
"""Of the period, with which the error of the k mesh falls. A metal's χ_bare at Γ is a sum over the Fermi surface."""
_POOR_BASIS = 0.02
"""A larger error that the ground state's examination expects of the frequencies says nothing of χ."""


def _sampled_errors(changes: Changes, metal: bool) -> Errors:
    errors = changes.scaled(
        _BASIS, _MESH * mesh_factor(changes.period_ratio, _POWER, metal), _SMEARING if metal else _BASIS
    )
    if metal and (of_mesh := errors[Source.K_MESH]) is not None:
        at_gamma = _MESH * mesh_factor(changes.period_ratio, _POWER_AT_GAMMA, metal) * np.abs(changes.k_mesh)
        # Two meshes may agree by chance. A wider smearing takes out the noise of either, and so shows it too.
        noise = _NOISE * np.abs(changes.smearing) if changes.smearing.size else 0.0
        errors[Source.K_MESH] = np.where(is_gamma(changes.sample), np.maximum(at_gamma, noise), of_mesh)
    return errors


def bare_shares(qpoints: np.ndarray, changes: Changes | None, examined_basis: float | None, metal: bool) -> Errors:
    """The relative errors of χ_bare. A point that is not in the sample has the root of the sample's mean square."""
    shares: Errors = dict.fromkeys((Source.BASIS, Source.K_MESH, Source.SMEARING))
    if examined_basis is not None and examined_basis < _POOR_BASIS:
        shares[Source.BASIS] = np.full(len(qpoints), _EXAMINED_BASIS * examined_basis)
    if changes is None:
        return shares
    places = places_in(changes.sample, qpoints)
    for source, change in _sampled_errors(changes, metal).items():
        if change is not None:
            sampled = np.abs(change) / np.maximum(np.abs(changes.values), ROUNDING)
            shares[source] = np.where(places.any(axis=1), (places * sampled).max(axis=1), np.sqrt(np.mean(sampled**2)))
    return shares


def uncertain_chi(chi: np.ndarray, bare: np.ndarray, loop: np.ndarray, shares: Errors) -> dict[str, Uncertain]:
    """By their keys. The `loop`'s errors are relative. That of χ exceeds χ just where 1/χ may have the other sign."""
    gain = np.maximum(np.abs(chi) / np.maximum(np.abs(bare), ROUNDING), 1)

    def times(size: np.ndarray) -> Errors:
        return {source: None if share is None else share * size for source, share in shares.items()}

    # Stoner's factor is 1 / (1 - I χ_bare).
    stoner = chi / np.where(np.abs(bare) > ROUNDING, bare, np.nan)
    return {
        "enhancement": Uncertain.of(stoner, {Source.LOOP: loop * stoner} | times(stoner * (stoner - 1))),
        "chi": Uncertain.of(chi, {Source.LOOP: loop * chi} | times(gain * chi)),
        "chi_bare": Uncertain.of(bare, {Source.LOOP: 0 * bare} | times(bare)),
    }


def verdicts(chi: Uncertain) -> tuple[np.ndarray, np.ndarray]:
    """At each q: whether χ is negative beyond its error, and whether its sign is undecided."""
    negative, matters = chi.value < -ROUNDING, np.abs(chi.value) > ROUNDING
    undecided = matters & (chi.error >= np.abs(chi.value))
    if chi.errors[Source.K_MESH] is None:
        undecided |= negative
    return negative & ~undecided, undecided
