"""An LDA without spin is a function of one variable. On a large grid a table of it is several times as quick."""

from collections.abc import Callable

import numpy as np

_LOWEST, _HIGHEST, _STEP = np.log(1e-6), np.log(1e7), 0.002
_PRECISION = 1e-12
_NODES = np.array([0, 0.25, 0.75, 1])


class LdaTable:
    """Cubics in ln ρ for a `function` that takes densities [n] to values [quantity, n].

    Where they miss it by more than rounding, as at a kink, and beyond their range, the function itself is called.
    """

    def __init__(self, function: Callable[[np.ndarray], np.ndarray]) -> None:
        self._function, starts = function, _LOWEST + _STEP * np.arange(round((_HIGHEST - _LOWEST) / _STEP))
        *at_nodes, middle = (function(np.exp(starts + _STEP * x)) for x in (*_NODES, 0.5))
        cubics = np.tensordot(np.linalg.inv(np.vander(_NODES)), at_nodes, 1)
        misses = np.abs(np.tensordot(0.5 ** np.arange(3, -1, -1), cubics, 1) - middle) > _PRECISION * np.abs(middle)
        self._cubics = np.pad(cubics, ((0, 0), (0, 0), (1, 1)))
        self._is_poor = np.pad(misses.any(axis=0), 1, constant_values=True)

    def __call__(self, density: np.ndarray) -> np.ndarray:
        places = (np.log(np.fmax(density, 1e-300)) - _LOWEST) / _STEP + 1
        intervals = np.clip(places, 0, len(self._is_poor) - 1, out=places).astype(np.intp)
        places -= intervals
        values = self._cubics[0].take(intervals, axis=1)
        for coefficients in self._cubics[1:]:
            values *= places
            values += coefficients.take(intervals, axis=1)
        if len(poor := np.flatnonzero(self._is_poor[intervals])):
            values[:, poor] = self._function(density[poor])
        return np.asarray(values)
