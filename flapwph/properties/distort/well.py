"""The energy along a mode, from ground states at a few amplitudes. Each gives its slope too, from the forces."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicHermiteSpline


@dataclass(frozen=True, eq=False)
class Well:
    """Ascending `amplitudes` in bohr, which include 0, `energies` from that at 0 in hartree, and their `slopes`."""

    amplitudes: np.ndarray
    energies: np.ndarray
    slopes: np.ndarray

    @cached_property
    def curve(self) -> CubicHermiteSpline:
        return CubicHermiteSpline(self.amplitudes, self.energies, self.slopes)

    def _slope_polynomial(self, places: np.ndarray) -> np.polynomial.Polynomial:
        return np.polynomial.Polynomial.fit(self.amplitudes[places], self.slopes[places], len(places) - 1)

    def curvature(self, neighbours: int = 2) -> float:
        """At zero, from the slopes at so many amplitudes on each side. Energies are far noisier."""
        zero = int(np.abs(self.amplitudes).argmin())
        places = np.arange(max(zero - neighbours, 0), min(zero + neighbours + 1, len(self.amplitudes)))
        return float(self._slope_polynomial(places).deriv()(0.0))

    @cached_property
    def best(self) -> float:
        """The amplitude of the lowest energy, and the positive one of two that are alike. It may be an end."""
        candidates = [0.0, *self.amplitudes[[0, -1]]]
        for i in np.flatnonzero((self.slopes[:-1] <= 0) & (self.slopes[1:] > 0)).tolist():
            low, high = self.amplitudes[i : i + 2]
            places = np.arange(len(self.slopes))[max(min(i - 1, len(self.slopes) - 4), 0) :][:4]
            roots: np.ndarray = self._slope_polynomial(places).roots()
            candidates += [root.real for root in roots if abs(root.imag) < 1e-9 and low <= root.real <= high]
        rounded = [round(float(x), 4) + 0.0 for x in candidates]
        return min(rounded, key=lambda x: (round(float(self.curve(x)), 10), -x))

    @property
    def depth(self) -> float:
        return max(-float(self.curve(self.best)), 0.0) + 0.0

    @property
    def holds_minimum(self) -> bool:
        """Whether the energy rises at both ends."""
        return bool(self.slopes[0] < 0 < self.slopes[-1])

    def changed_by(self, change: np.polynomial.Polynomial) -> "Well":
        x = self.amplitudes
        return Well(x, self.energies + change(x) - change(0.0), self.slopes + change.deriv()(x))
