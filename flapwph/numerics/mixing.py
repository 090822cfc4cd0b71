"""Anderson's method for a fixed point."""

from itertools import pairwise

import numpy as np


def cancelling(
    steps: np.ndarray, guess: np.ndarray, residual: np.ndarray, damping: float
) -> tuple[np.ndarray, np.ndarray]:
    """The input and its residual, less the combination of known `steps` [step, 2, :] that leaves the least residual."""
    changes = steps[:, 1]
    # The weights γ minimise |r - Σ γ_i Δr_i|², so (Δr·Δr) γ = Δr·r.
    gram = changes @ changes.T
    scale = 1 / np.sqrt(np.diag(gram) + 1e-300)
    scaled = gram * np.outer(scale, scale) + damping * np.eye(len(gram))
    weights = scale * np.linalg.solve(scaled, scale * (changes @ residual))
    return guess - weights @ steps[:, 0], residual - weights @ changes


class Anderson:
    """Remembers the last `depth` inputs with their residuals, as real vectors in a Euclidean metric."""

    def __init__(self, depth: int, state: dict[str, np.ndarray] | None = None) -> None:
        self._depth = depth
        self._history = {int(name): pair for name, pair in (state or {}).items()}

    @property
    def state(self) -> dict[str, np.ndarray]:
        """Arrays that restore the mixer. An entry never changes once it has its name."""
        return {str(number): pair for number, pair in self._history.items()}

    def best(self, number: int, guess: np.ndarray, residual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Adds iteration `number`, and returns the combination of inputs with the least residual, and that residual."""
        self._history[number] = np.array([guess, residual])
        steps = self.steps()
        if len(self._history) > self._depth:
            del self._history[min(self._history)]
        return cancelling(steps, guess, residual, damping=1e-9) if len(steps) else (guess, residual)

    def steps(self) -> np.ndarray:
        """The changes [step, 2, :] of the input and of the residual from each iteration to the next."""
        pairs = [self._history[number] for number in sorted(self._history)]
        steps = np.empty((len(pairs) - 1, *pairs[0].shape))
        for step, (before, after) in zip(steps, pairwise(pairs), strict=True):
            np.subtract(after, before, out=step)
        return steps
