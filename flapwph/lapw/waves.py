"""Sets of plane waves, and the step function in them."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from flapwph.model.cell import Cell
from flapwph.model.symmetry import Operation


def _reach(g: np.ndarray) -> np.ndarray:
    """Along each axis. NumPy is slow to reduce across rows as short as those of g."""
    return np.asarray(np.abs(g.T, order="C").max(axis=1))


class PlaneWaves:
    """The waves exp(i(G + q)·r) of the integer vectors g [G, 3] at the fractional point q."""

    def __init__(self, cell: Cell, q: np.ndarray, g: np.ndarray) -> None:
        self.cell, self.q, self.g = cell, q, g
        self._extent = np.full(3, -1)
        self._slots = self._strides = self._extent[:0]
        self._balls: dict[float, np.ndarray] = {}
        self._steps: dict[tuple[float, ...], np.ndarray] = {}

    @classmethod
    def within(cls, cell: Cell, q: np.ndarray, cutoff: float) -> "PlaneWaves":
        """All with |G + q| ≤ cutoff, shortest first: so a smaller set is the start of a larger one."""
        return cls(cell, q, cell.reciprocal_points(cutoff, q))

    def __len__(self) -> int:
        return len(self.g)

    @cached_property
    def vectors(self) -> np.ndarray:
        return (self.g + self.q) @ self.cell.reciprocal

    @cached_property
    def lengths(self) -> np.ndarray:
        return np.asarray(np.sqrt(self.vectors**2 @ np.ones(3)))

    @cached_property
    def phases(self) -> np.ndarray:
        """exp(i(G + q)·τ) as [atom, G]."""
        return self._phases_at(self.cell.positions)

    def _phases_at(self, positions: np.ndarray) -> np.ndarray:
        """For many waves, one factor for each axis is far quicker than a sine and a cosine for each."""
        if len(positions) * len(self) < 3000:
            return np.exp(2j * np.pi * (positions @ (self.g + self.q).T))
        low, high = self.g.min(axis=0, initial=0), self.g.max(axis=0, initial=0)
        first, second, third = (
            np.exp(2j * np.pi * np.outer(x, np.arange(a, b + 1) + q)).take(g - a, axis=1)
            for x, g, q, a, b in zip(positions.T, self.g.T, self.q, low, high, strict=True)
        )
        first *= second
        first *= third
        return np.asarray(first)

    def find(self, g: np.ndarray) -> np.ndarray:
        """The position in the set of each integer vector [n, 3], or the size of the set if it is not there."""
        return self.differences(g, np.zeros((1, 3), int))[:, 0]

    def differences(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """As `find`, for left[i] - right[j]: the index [i, j] that turns a field into a matrix between two bases."""
        extent = _reach(left) + _reach(right)
        if (extent > self._extent).any():
            self._extent = np.maximum(np.maximum(extent, self._extent), _reach(self.g))
            size = 2 * self._extent + 1
            self._slots = np.full(size.prod(), len(self), np.intp)
            self._strides = np.array([size[1] * size[2], size[2], 1])
            self._slots[self.g @ self._strides + len(self._slots) // 2] = np.arange(len(self))
        return self._slots.take((left @ self._strides + len(self._slots) // 2)[:, None] - right @ self._strides)

    def images(self, operations: Sequence[Operation]) -> tuple[np.ndarray, np.ndarray]:
        """Sources and phases [operation, G] such that the image of a field is phases · field[sources]."""
        points = self.g + self.q
        inverses = [np.rint(np.linalg.inv(op.on_k)) for op in operations]
        sources = [self.find(np.rint(points @ inverse - self.q).astype(int)) for inverse in inverses]
        return np.array(sources), self._phases_at(-np.array([op.translation for op in operations]))

    def ball(self, radius: float) -> np.ndarray:
        """The coefficients of the function that is 1 within `radius` of each lattice point."""
        return self.padded_ball(radius)[:-1]

    def _ball(self, radius: float) -> np.ndarray:
        x = self.lengths * radius
        wide = np.maximum(x, 0.05)
        # (4πR³ / 3Ω) · 3 j₁(x) / x with x = |G + q| R, from its series where x is small.
        series = 1 - x**2 / 10 + x**4 / 280 - x**6 / 15120
        shape = np.where(x < 0.05, series, 3 * (np.sin(wide) - wide * np.cos(wide)) / wide**3)
        return 4 * np.pi * radius**3 / (3 * self.cell.volume) * shape

    def padded_ball(self, radius: float) -> np.ndarray:
        """With a zero at the end, for the `differences` that are not in the set."""
        if radius not in self._balls:
            self._balls[radius] = np.append(self._ball(radius), 0)
        return self._balls[radius]

    def hole(self, atom: int, radius: float) -> np.ndarray:
        """One sphere's part of the step function Θ = 1 + Σ holes."""
        return -self.ball(radius) * self._phases_at(-self.cell.positions[atom : atom + 1])[0]

    def step(self, radii: list[float]) -> np.ndarray:
        """Θ(G) at q = 0: the function that is 1 in the interstitial and 0 in the spheres."""
        if tuple(radii) not in self._steps:
            holes = (self.hole(atom, radius) for atom, radius in enumerate(radii))
            self._steps[tuple(radii)] = sum(holes, start=(self.lengths == 0) + 0j)
        return self._steps[tuple(radii)]

    def shifted(self, coefficients: np.ndarray) -> np.ndarray:
        """The change [3, ...] of a function with these coefficients [..., G] as it moves along x, y and z."""
        return -1j * self.vectors.T.reshape(3, *[1] * (coefficients.ndim - 1), -1) * coefficients

    def shift_derivatives(self, potential: np.ndarray, moving: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gradient [3] and Hessian [3, 3] of ⟨potential, moving⟩ as the second moves. Both are [..., G]."""
        product = (potential.conj() * moving).reshape(-1, len(self)).sum(axis=0)
        return product.imag @ self.vectors, -(self.vectors.T * product.real) @ self.vectors


class FadingWaves(PlaneWaves):
    """Waves in which the step function's coefficients fade to zero between the two wave numbers of `fade`.

    Cut off sharply, the series rings throughout the spheres, by as much as 1 at their centres. The plane-wave density
    there is arbitrary, and a GGA's potential of it rough. In a large sphere some combinations of basis functions have
    almost all their plane-wave weight inside, and almost no norm: they take up that potential, change that density
    again, and can run away. A fading series leaves next to nothing deep in the spheres.
    """

    def __init__(self, cell: Cell, q: np.ndarray, g: np.ndarray, fade: tuple[float, float]) -> None:
        super().__init__(cell, q, g)
        x = np.clip((self.lengths - fade[0]) / (fade[1] - fade[0]), 0, 1)
        # From 1 to 0, with no slope and no curvature at either end.
        self._window = 1 - x**3 * (10 - 15 * x + 6 * x**2)

    def _ball(self, radius: float) -> np.ndarray:
        return super()._ball(radius) * self._window
