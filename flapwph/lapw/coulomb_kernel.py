"""The Coulomb interaction between plane waves: in a crystal, and in a film with open boundaries.

A film's waves repeat with its box, of height L, and so give it images that it does not have. Their interaction is
taken out again. Among the waves with one in-plane vector of length g, with a = G_z and s = exp(iaL/2), that leaves

    4π δ / (g² + a²) - 4π (1 - exp(-gL)) / (gL) · (g² - aa') f f',    f = s exp(-σ²(g² + a²)/2) / (g² + a²).

Outside a spherical charge its potential does not depend on its size. So the Gaussian changes nothing within the box,
but it rounds off the jump at the ends, whose ringing would otherwise reach the atoms.
"""

import numpy as np

from flapwph.lapw.waves import PlaneWaves
from flapwph.model.cell import Cell
from flapwph.numerics.precision import like

_ROUNDING = 0.6
"""σ, in bohr."""
_REACH = 12 / _ROUNDING
"""Beyond this wave number the Gaussian is zero."""


def _neutral_sheet(cell: Cell) -> float:
    """What is left of a film's longest wave as g → 0, without its 2πL/g."""
    return 4 * np.pi * _ROUNDING**2 - 2 * np.pi * cell.height**2 / 3


def longest_wave(cell: Cell, length: float) -> float:
    """The interaction of the wave exp(iq·r) with itself, for q of this length: 4π/q² in a crystal."""
    if not cell.film:
        return 4 * np.pi / length**2
    x = length * cell.height
    if x < 1e-4:
        return 2 * np.pi * cell.height / length + _neutral_sheet(cell)
    # 4π/q² · (1 - (1 - exp(-qL)) / (qL) · exp(-σ²q²))
    return float(4 * np.pi / length**2 * (1 + np.expm1(-x) / x * np.exp(-((_ROUNDING * length) ** 2))))


def short_wave(cell: Cell) -> float:
    """A stand-in for the interaction of a long wave: far weaker, but strong enough to keep a metal stable."""
    return np.pi * cell.height**2 + _neutral_sheet(cell) if cell.film else 4 * np.pi


def long_wave_limit(cell: Cell) -> float:
    """The wave number, in 1/bohr, below which a wave counts as long."""
    return min(0.05, 1 / cell.height) if cell.film else 0.05


def height_waves(waves: PlaneWaves) -> np.ndarray:
    """The coefficients of z·exp(iq·r) in a film's box, rounded off at its ends."""
    a, column = waves.vectors[:, 2], ~waves.g[:, :2].any(axis=1) & (waves.g[:, 2] != 0)
    shape = (-1.0) ** waves.g[:, 2] * np.exp(-((_ROUNDING * a) ** 2) / 2)
    return np.asarray(1j * column * shape / np.where(column, a, 1))


class CoulombKernel:
    """Takes charges [batch, G] to the derivatives of their energy: the cell's volume times their potentials.

    `long_range` replaces the interaction of the longest wave. If it is 0, there is no macroscopic field: in a film
    the longest waves then interact as they do at q = 0, by -2π|z - z'|. That is also the default at q = 0.
    """

    def __init__(self, waves: PlaneWaves, long_range: float | None) -> None:
        cell, squares = waves.cell, waves.lengths**2
        self._volume, self._film = cell.volume, cell.film
        self._diagonal = 4 * np.pi / np.where(squares > 0, squares, np.inf)
        if cell.film:
            self._open(waves, long_range or (0.0 if long_range == 0 or not squares[0] else None))
        elif long_range is not None:
            self._diagonal[0] = long_range

    def _open(self, waves: PlaneWaves, long_range: float | None) -> None:
        cell, near = waves.cell, np.flatnonzero(waves.lengths < _REACH)
        columns = np.unique(waves.g[near, :2], axis=0, return_inverse=True)[1].ravel()
        order = np.argsort(columns, kind="stable")
        self._near, self._columns = near[order], columns[order]
        self._starts = np.flatnonzero(np.diff(self._columns, prepend=-1))
        vectors, self._longest = waves.vectors[self._near], self._columns == columns[0]
        g, a = np.linalg.norm(vectors[:, :2], axis=1), vectors[:, 2]
        if long_range == 0:
            g[self._longest] = 0
            self._diagonal[self._near[self._longest]] = 4 * np.pi / np.where(a, a * a, np.inf)[self._longest]
        squares, x = g * g + a * a, np.maximum(g * cell.height, 1e-300)
        # f = s exp(-σ²(g² + a²)/2) / (g² + a²)
        shape = (-1.0) ** waves.g[self._near, 2] * np.exp(-(_ROUNDING**2) * squares / 2)
        # The longest wave has a row and a column of its own, in which the powers of g cancel.
        f = shape / np.where(self._near == 0, np.inf, squares)
        # 4π (1 - exp(-gL)) / (gL)
        strength = -4 * np.pi * np.expm1(-x) / x
        self._even, self._odd = np.sqrt(strength) * g * f, np.sqrt(strength) * a * f
        self._with_longest = (-strength * f * shape[self._near == 0])[self._longest]
        if long_range is None:
            self._diagonal[0] = longest_wave(cell, float(waves.lengths[0]))
        else:
            self._diagonal[0] = long_range or _neutral_sheet(cell)

    def __call__(self, charges: np.ndarray) -> np.ndarray:
        potentials = like(self._diagonal, charges) * charges
        if self._film:
            near = charges[:, self._near]
            even, odd = (
                vector * np.add.reduceat(vector * near, self._starts, axis=1)[:, self._columns]
                for vector in (self._even, self._odd)
            )
            images = odd - even
            images[:, self._longest] += charges[:, :1] * self._with_longest
            potentials[:, self._near] += images
            potentials[:, 0] += near[:, self._longest] @ self._with_longest
        return np.asarray(float(self._volume) * potentials)
