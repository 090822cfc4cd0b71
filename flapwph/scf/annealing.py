"""A way out for a loop that stalls because flat bands at the Fermi level fill and empty in turn."""

import numpy as np

_PATIENCE = 8
"""Iterations within which the residual must halve."""
_WIDE = 0.016
_SETTLED = 1e-2
"""The residual, over the smearing width, at which the smearing is narrowed."""
_KEY = "smearing"


class Annealing:
    """Widens the smearing when the residual stalls, and then halves it step by step down to the `final` one."""

    def __init__(self, final: float, state: dict[str, np.ndarray] | None) -> None:
        self._final = final
        self.width = float(state[_KEY][0]) if state and _KEY in state else final
        self._distances: list[float] = []

    @property
    def finished(self) -> bool:
        return self.width == self._final

    @property
    def state(self) -> dict[str, np.ndarray]:
        return {} if self.finished else {_KEY: np.array([self.width])}

    def update(self, distance: float) -> bool:
        """Takes an iteration's residual, and says whether the width has changed."""
        before = self.width
        self._distances.append(distance)
        earlier, recent = self._distances[:-_PATIENCE], self._distances[-_PATIENCE:]
        if min(recent) < _SETTLED * self.width:
            self.width = max(self.width / 2, self._final)
        elif earlier and min(recent) > min(earlier) / 2 and self.width < _WIDE:
            self.width = _WIDE
        if self.width != before:
            self._distances = []
        return self.width != before
