"""A semilocal functional point by point, as a function of the density and the components of its gradient."""

from functools import cached_property

import numpy as np

from flapwph.numerics import libxc


class LocalXC:
    """`density` is [spin, channel, point]. Channel 0 is the density; a GGA has three more, its gradient.

    `energy` [point] is per volume, and `potential` is its derivative with respect to `density`. If the points come in
    equal runs, and run i is an image of run `twins[i]` under symmetry, libxc is called for the distinct runs only.
    """

    def __init__(self, ids: tuple[int, ...], density: np.ndarray, twins: np.ndarray | None = None) -> None:
        self._ids, self._spins = ids, len(density)
        twins = np.zeros(1, int) if twins is None else twins
        distinct = twins == np.arange(len(twins))
        self._runs = (np.cumsum(distinct) - 1)[twins]
        self._gradient = density[:, 1:]
        variables = self._with_products(density[:, 0], self._gradient, 0.5)
        self._variables = variables.reshape(len(variables), len(self._runs), -1)[:, distinct].reshape(
            len(variables), -1
        )
        result = libxc.evaluate(ids, self._variables, self._spins, 1)
        self.energy, self._first = self._spread(result.energy), self._spread(result.first)
        self.potential = np.concatenate([self._first[: self._spins, None], self._flux(self._first, self._gradient)], 1)

    def _spread(self, values: np.ndarray) -> np.ndarray:
        leading = values.shape[:-1]
        return values.reshape(*leading, self._runs.max() + 1, -1).take(self._runs, axis=-2).reshape(*leading, -1)

    def _with_products(self, density: np.ndarray, gradient: np.ndarray, factor: float) -> np.ndarray:
        """Appends `factor` times the change of libxc's variables ∇ρ_s·∇ρ_t that a change `gradient` makes."""
        if not gradient.size:
            return density
        products = np.einsum("scp,tcp->stp", self._gradient, gradient)
        pairs = [(0, 0)] if self._spins == 1 else [(0, 0), (0, 1), (1, 1)]
        return np.concatenate([density, [factor * (products[s, t] + products[t, s]) for s, t in pairs]])

    def _flux(self, first: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """The derivative with respect to the gradient, from those with respect to its products."""
        if not gradient.size:
            return gradient
        if self._spins == 1:
            return 2 * first[1] * gradient
        return 2 * first[[2, 4], None] * gradient + first[3] * gradient[::-1]

    @cached_property
    def _second(self) -> np.ndarray:
        second = libxc.evaluate(self._ids, self._variables, self._spins, 2).second
        assert second is not None
        return self._spread(second)

    def kernel(self, change: np.ndarray) -> np.ndarray:
        """The change of `potential` for a real change of the density."""
        first = np.einsum("vwp,wp->vp", self._second, self._with_products(change[:, 0], change[:, 1:], 1))
        if not self._gradient.size:
            return first[:, None]
        flux = self._flux(first, self._gradient) + self._flux(self._first, change[:, 1:])
        return np.concatenate([first[: self._spins, None], flux], axis=1)
