"""The optical modes at Γ, each multiplet with the longitudinal modes that stem from it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import linear_sum_assignment

from flapwph.dfpt.results import Dielectric
from flapwph.model.physics import Physics
from flapwph.model.uncertain import Uncertain, propagate
from flapwph.phonons import modes
from flapwph.phonons.dielectric_errors import GammaAlternatives
from flapwph.phonons.irreps import gamma_multiplets
from flapwph.phonons.polar import field_term

_SPLIT = 0.005
"""A mode that the field moves by less, in cm⁻¹, has no LO."""


@dataclass(frozen=True, eq=False)
class OpticalRow:
    """In cm⁻¹. `longitudinal` has the limits along x, y and z, with None where the field leaves the multiplet alone."""

    label: str
    degeneracy: int
    transverse: Uncertain
    intensity: Uncertain
    longitudinal: list[Uncertain | None]


@dataclass(frozen=True, eq=False)
class OpticalTable:
    group: str
    is_film: bool
    rows: list[OpticalRow]


def _optical(matrix: np.ndarray, masses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    values, vectors = np.linalg.eigh(modes.dynamical_matrix(matrix, masses))
    kept = np.delete(np.arange(len(values)), modes.acoustic_modes(matrix, masses))
    return modes.signed_roots(values[kept]), vectors[:, kept]


def partners(gamma: np.ndarray, with_field: np.ndarray, masses: np.ndarray, owners: np.ndarray) -> list[int | None]:
    """For each multiplet, the place of its LO among the optical modes `with_field`. `owners` gives each TO's multiplet.

    The field may lift a mode past others, so they are paired by their eigenvectors and not by their order.
    """
    (transverse, before), (longitudinal, after) = _optical(gamma, masses), _optical(with_field, masses)
    overlaps = (owners[:, None] == owners) @ np.abs(before.conj().T @ after) ** 2
    places = linear_sum_assignment(overlaps, maximize=True)[1]
    shifts = np.abs(longitudinal[places] - transverse)
    most = [int(np.where(owners == owner, shifts, -1).argmax()) for owner in np.unique(owners)]
    return [int(places[i]) if shifts[i] > _SPLIT else None for i in most]


def optical_table(
    physics: Physics,
    dielectric: Dielectric,
    gamma: np.ndarray,
    masses: np.ndarray,
    others: GammaAlternatives,
    response: Mapping[str, Uncertain],
) -> OpticalTable:
    """`response` has the optical modes' frequencies and intensities."""
    cell, (group, multiplets) = physics.cell, gamma_multiplets(physics, gamma, masses)
    optical = [multiplet for multiplet in multiplets if not multiplet.acoustic]
    owners = (
        np.repeat(np.arange(len(optical)), [multiplet.degeneracy for multiplet in optical]) if optical else np.zeros(0)
    )

    def with_field(axis: np.ndarray, pair: tuple[np.ndarray, Dielectric]) -> np.ndarray:
        return np.asarray(pair[0] + field_term(cell, pair[1], np.zeros(3), axis))

    def frequencies(axis: np.ndarray, pair: tuple[np.ndarray, Dielectric]) -> np.ndarray:
        return _optical(with_field(axis, pair), masses)[0]

    columns = []
    for axis in [] if cell.film or not optical else np.linalg.inv(cell.reciprocal):
        limits = propagate(partial(frequencies, axis), (gamma, dielectric), others)
        places = partners(gamma, with_field(axis, (gamma, dielectric)), masses, owners)
        columns.append([None if place is None else limits[place] for place in places])
    rows = [
        OpticalRow(
            one.label,
            one.degeneracy,
            response["frequencies"][first],
            response["intensities"][first],
            [column[i] for column in columns],
        )
        for i, (one, first) in enumerate(zip(optical, np.searchsorted(owners, range(len(optical))), strict=True))
    ]
    return OpticalTable(group, cell.film, rows)
