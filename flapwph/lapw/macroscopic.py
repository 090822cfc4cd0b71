"""The macroscopic charge of a response, and the potentials of the macroscopic field.

A pseudo-charge has the multipoles of the true charge, but not its spread. So a crystal's longest wave holds

    n = n_true + q² d,    d = -Σ_a exp(-iq·τ_a) ∫ (yᵃ - ρᵃ) r² / 6Ω.

The whole Coulomb energy does not see d. One without the term 2πΩ|n|²/q² does, and d holds the plane waves within the
spheres, which mean nothing and grow without bound as a basis nears linear dependence. At R·Kmax = 12 that would add 5 %
to ε∞. So the term that is left out is that of n_true, which gives the energy 2πΩ (2 Re n* d - q² |d|²) more.
"""

import numpy as np

from flapwph.lapw.coulomb_kernel import height_waves
from flapwph.lapw.fields import Field, FieldSpace
from flapwph.lapw.pseudocharge import Y00, pull_back
from flapwph.numerics import zernike
from flapwph.numerics.precision import like

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_SPREADS = zernike.polynomials(0, 2, np.abs(_NODES))[0] @ (_WEIGHTS * _NODES**4 / 2)
"""∫ Z(x) x⁴ dx of the only two spherical Zernike polynomials that have any."""


class Spread:
    """Ωd. It is taken as zero unless the fields are a crystal's without a macroscopic field."""

    def __init__(self, fields: FieldSpace) -> None:
        self._fields, waves = fields, fields.coulomb_waves
        counts = fields.long_range == 0 and not waves.cell.film
        self.square = float(waves.lengths[0] ** 2)
        self._factors = counts * np.exp(-2j * np.pi * waves.cell.positions @ waves.q) / (6 * Y00)

    def _on_local(self, a: int) -> np.ndarray:
        return np.asarray(-self._factors[a] * self._fields.space.radii[a] ** 5 * _SPREADS)

    def _on_sphere(self, a: int) -> np.ndarray:
        form = self._fields.radial[a]
        return np.asarray(self._factors[a] * form.values_transposed(form.volumes * form.mesh.r**2))

    def of_atom(self, a: int, local: np.ndarray, sphere: np.ndarray | None = None) -> np.ndarray:
        """The atom's part, from the y of `SmoothCharge` and the true density [batch, L, ...] if that changes."""
        part = local[:, 0, :2] @ like(self._on_local(a), local)
        return np.asarray(part if sphere is None else part + sphere[:, 0] @ like(self._on_sphere(a), local))

    def true_charge(self, smooth: np.ndarray, spread: np.ndarray) -> np.ndarray:
        """n_true, from n [batch, G]."""
        return np.asarray(smooth[:, 0] - self.square / self._fields.space.cell.volume * spread)

    def pull_back(
        self, amounts: np.ndarray, smooth: np.ndarray, local: list[np.ndarray], moments: list[np.ndarray] | None = None
    ) -> Field:
        """As `pseudocharge.pull_back`, with so much [batch] of the derivative of Ωd. It overwrites `local`."""
        for a, part in enumerate(local):
            part[:, 0, :2] -= np.outer(amounts, self._on_local(a).conj())
        potential = pull_back(self._fields, smooth, local, moments)[0]
        for a, sphere in enumerate(potential.spheres):
            sphere[:, 0] += np.outer(amounts, self._on_sphere(a).conj())
        return potential


def macroscopic_waves(fields: FieldSpace) -> np.ndarray:
    """The cell's volume times exp(iq·r) and, in a film, times z·exp(iq·r), as [potential, G].

    Their conjugates take a smooth charge to its macroscopic charge, and to its dipole across the film.
    """
    waves = fields.coulomb_waves
    rows = [np.eye(1, len(waves), dtype=complex)[0], *([height_waves(waves)] if waves.cell.film else [])]
    return waves.cell.volume * np.array(rows)


def macroscopic_potentials(fields: FieldSpace) -> Field:
    """Those as fields [potential, component, ...]."""
    smooth, spread = macroscopic_waves(fields), Spread(fields)
    local = [np.zeros((len(smooth), *e.bumps.shape), complex) for e in fields.expansions]
    potentials = spread.pull_back(np.full(len(smooth), -spread.square), smooth, local)
    return fields.without_magnetisation(potentials.map(lambda part: part[:, None]))
