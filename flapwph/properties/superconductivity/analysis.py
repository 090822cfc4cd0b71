"""All that follows from the phonons of an input and its sums over the Fermi surface."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from flapwph.coupling.results import FermiSum
from flapwph.model.qmesh import on_mesh
from flapwph.model.uncertain import Source, Uncertain, propagate
from flapwph.phonons.computed import Phonons
from flapwph.properties.superconductivity.critical_temperature import CouplingSpectrum, allen_dynes, eliashberg
from flapwph.properties.superconductivity.linewidths import Modes, listed_modes, zone_modes
from flapwph.properties.superconductivity.sampling import LOST, FermiSampling, plateau

_FEW_STATES = 1e-3
"""Per hartree and cell."""


@dataclass(frozen=True, eq=False)
class Coupling:
    """`listed` are the modes at those `places` of the input's q list that are done, and `zone` those of a whole q mesh.

    `totals` [mesh, width] holds λ on the finer and the coarser k mesh: that of the zone, or else the mean of the list.
    `width` is the place of the best, and `error` that of its λ.
    """

    phonons: Phonons
    sampling: FermiSampling
    sums: Sequence[FermiSum]
    places: list[int]
    listed: Modes
    zone: Modes | None
    totals: np.ndarray
    width: int
    error: float
    mu_star: float
    magnetic: bool

    @classmethod
    def of(
        cls,
        phonons: Phonons,
        sampling: FermiSampling,
        sums: Sequence[Sequence[FermiSum]],
        mu_star: float,
        magnetic: bool,
    ) -> "Coupling | None":
        """`sums` are those of the two meshes, at the same q points. None if there are none."""
        (places, listed), (_, coarse) = (listed_modes(phonons, on_one_mesh) for on_one_mesh in sums)
        if listed is None or coarse is None:
            return None
        zone, coarse_zone = (zone_modes(phonons, on_one_mesh) for on_one_mesh in sums)
        totals = np.array([(zone or listed).total, (coarse_zone or coarse).total])
        return cls(
            phonons, sampling, sums[0], places, listed, zone, totals, *plateau(sampling, *totals), mu_star, magnetic
        )

    @property
    def total(self) -> float:
        return float(self.totals[0, self.width])

    @property
    def has_states(self) -> bool:
        return bool(self.listed.states[self.width].sum() > _FEW_STATES)

    @property
    def misses_fermi_surface(self) -> bool:
        """Whether next to no pair of k and k + q lies at the Fermi level."""
        return not (self.has_states and self.error < LOST * self.total)

    @cached_property
    def spectrum(self) -> CouplingSpectrum | None:
        """None without a whole q mesh, or if none of its modes couples."""
        if self.zone is None or not self.total:
            return None
        return CouplingSpectrum.of(self.zone.frequencies, self.zone.lambdas[self.width])

    @property
    def on_half_the_mesh(self) -> float | None:
        """λ from every second q along each axis, if that leaves more than Γ."""
        if self.zone is None or self.phonons.mesh is None:
            return None
        half = self.phonons.physics.cell.flat([n if n % 2 else n // 2 for n in self.phonons.mesh])
        if half in (self.phonons.mesh, (1, 1, 1)):
            return None
        lambdas = self.zone.lambdas[self.width, on_mesh(self.zone.qpoints, half)]
        return float(lambdas.sum(axis=-1).mean())

    @property
    def uncertain_total(self) -> Uncertain:
        """The error of the width is part of the k mesh's. That of the q mesh is the change to every second point."""
        half = self.on_half_the_mesh
        return Uncertain.of(self.total, {Source.K_MESH: self.error, Source.Q_MESH: half and half - self.total})

    @cached_property
    def critical_temperatures(self) -> dict[str, Uncertain]:
        """By method, in kelvin, with the error that λ's k mesh causes. A magnet has none."""
        if self.spectrum is None or self.magnetic:
            return {}
        others = {Source.K_MESH: self.spectrum.scaled(1 + self.error / self.total), Source.Q_MESH: None}
        methods = allen_dynes, eliashberg
        return {one.__name__: propagate(partial(one, mu_star=self.mu_star), self.spectrum, others) for one in methods}
