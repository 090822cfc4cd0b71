"""The third derivative of the exchange-correlation energy by the density and the step function."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from flapwph.anharmonic.first_order import FirstOrder
from flapwph.lapw.fields import FieldSpace
from flapwph.lapw.radial_forms import Compact
from flapwph.lapw.xc_points import InterstitialPoints, SpherePoints
from flapwph.model.physics import Functional
from flapwph.numerics import libxc
from flapwph.numerics.fourier import Fourier
from flapwph.numerics.precision import in_precision
from flapwph.scf.potential import KohnSham

_STEP, _FLAT = 1e-4, 0.1
"""The relative step of a difference. That of σ is at least this share of a flat density's reduced gradient."""
_POINTS_IN_SLAB, _PRODUCTS_AT_ONCE = 30_000, 30_000


class _Derivatives:
    """Of the energy per volume at some points, by the density and for a GGA by σ. `density` is [channel, point].

    The third are differences of the second, which serves every build of libxc. The jump of Perdew and Zunger's second
    derivative is smoothed, since no grid could sum its slope.
    """

    def __init__(self, functional: Functional, density: np.ndarray) -> None:
        self.gradient, rho = density[1:], density[0]
        variables = np.array([rho, (self.gradient**2).sum(axis=0)][: len(density)])
        self.energy, self.first, second = libxc.evaluate(functional.ids, variables, 1, 2, functional.smooth)
        evaluate = partial(libxc.evaluate, functional.ids, spins=1, order=2, smooth=True)
        positive = np.maximum(rho, libxc.DENSITY_FLOOR)
        least = (2 * _FLAT) ** 2 * (3 * np.pi**2) ** (2 / 3) * positive ** (8 / 3)
        own, slopes = np.asarray(evaluate(variables).second), []
        for unit, step in zip(np.eye(len(variables)), [positive, np.maximum(variables[-1], least)], strict=False):
            near, far = (np.asarray(evaluate(variables + np.outer(unit, n * _STEP * step)).second) for n in (1, 2))
            slopes.append((4 * near - 3 * own - far) / (2 * _STEP * step))
        self.second, self.third = np.asarray(second), np.array(slopes) * (rho > 2 * libxc.DENSITY_FLOOR)

    def variables(self, changes: np.ndarray, at: slice = slice(None)) -> np.ndarray:
        """The changes [..., variable, point] that those of the channels make."""
        if not len(self.gradient):
            return changes
        of_sigma = (changes[..., 1:, :] * (2 * self.gradient[:, at]).astype(changes.real.dtype)).sum(axis=-2)
        return np.stack([changes[..., 0, :], of_sigma], axis=-2)

    def summed(
        self, changes: Sequence[np.ndarray], steps: Sequence[np.ndarray], weights: np.ndarray, at: slice
    ) -> np.ndarray:
        """The third derivative of Σ weights · e at some points.

        For each of the three waves there are the `changes` [μ, channel, point], and those of the weights or none.
        """
        count, dtype = len(self.first), changes[0].real.dtype
        size = count + bool(len(steps))
        tensor = np.zeros((size, size, size, len(weights)), dtype)
        tensor[:count, :count, :count] = self.third[..., at] * weights
        variables = [self.variables(change, at) for change in changes]
        if len(steps):
            tensor[count, :count, :count] = tensor[:count, count, :count] = self.second[..., at]
            tensor[:count, :count, count] = self.second[..., at]
            variables = [np.concatenate([v, step[:, None]], axis=1) for v, step in zip(variables, steps, strict=True)]
        first, second, third = variables
        pairs = _pairs(_pairs(first, tensor.reshape(size, -1, len(weights))), second, size)
        if len(self.gradient):
            # σ also changes by 2 ∇ρ₁·∇ρ₂.
            slopes = np.vstack([self.second[1, :, at] * weights, self.first[1:, at]])[:size].astype(dtype)
            (h1, h2, h3), (g1, g2, g3) = (2 * (v * slopes).sum(axis=1) for v in variables), (c[:, 1:] for c in changes)
            crossed = h1[:, None, None] * g2 + h2[:, None] * g1[:, None]
            pairs = np.concatenate([pairs, crossed, (g1[:, None] * g2).sum(axis=2, keepdims=True)], axis=2)
            third = np.concatenate([third, g3, h3[:, None]], axis=1)
        return np.asarray(pairs.reshape(*pairs.shape[:2], -1) @ third.reshape(len(third), -1).T)


def _pairs(left: np.ndarray, right: np.ndarray, size: int = 0) -> np.ndarray:
    """Σ_a left[μ, a, p] right[a, b, p]; or with a `size`, Σ_a left[μ, (a, b), p] right[ν, a, p] as [μ, ν, b, p]."""
    if not size:
        return np.asarray(sum(left[:, a, None] * part for a, part in enumerate(right)))
    parts = left.reshape(len(left), size, size, -1)
    return np.asarray(sum(parts[:, None, a] * right[:, a, None] for a in range(size)))


class CubicExchange:
    """`forms` are the radial forms of the responses. `energy` is per volume, on the grid."""

    def __init__(self, kohn_sham: KohnSham, forms: Sequence[Compact]) -> None:
        fields, density = kohn_sham.fields, kohn_sham.density
        self._space, self._step, self._forms = fields.space, fields.step_on_grid, forms
        functional, gradient = fields.space.physics.functional, fields.space.gradient_corrected
        self._outside = _Derivatives(functional, InterstitialPoints(fields, gradient, True).sample(density.waves[0]))
        self.energy, self._inside = self._outside.energy, []
        for sphere, whole, form in zip(density.spheres, fields.radial, forms, strict=True):
            values = SpherePoints(whole, gradient).sample(sphere[0])
            few = values.reshape(len(values), -1, whole.size)[..., whole.few_points].reshape(len(values), -1)
            self._inside.append((SpherePoints(form.on_few_points, gradient), _Derivatives(functional, few)))

    def energy_change(self, fields: FieldSpace, waves: np.ndarray) -> np.ndarray:
        """On the grid, for one change of the density."""
        channels = InterstitialPoints(fields, self._space.gradient_corrected).sample(waves)
        return np.asarray((self._outside.variables(channels) * self._outside.first).sum(axis=0))

    def _on_grid(self, response: FirstOrder, single: bool) -> list[tuple[Fourier, np.ndarray]]:
        """The transforms and coefficients of the density's channels, and of the step function."""
        space = self._space
        vectors = (response.g_vectors + response.q) @ space.cell.reciprocal
        factors = np.vstack([np.ones(len(vectors)), 1j * vectors.T])[: 1 + len(self._outside.gradient)]
        waves = FieldSpace(space, response.q, self._forms).step_waves
        holes = np.concatenate([waves.shifted(waves.hole(a, radius)) for a, radius in enumerate(space.radii)])
        parts = (response.g_vectors, response.density_waves[:, None] * factors), (waves.g, holes)
        return [(Fourier(g, space.grid), in_precision(coefficients, single)) for g, coefficients in parts]

    def constants(self, responses: Sequence[FirstOrder], single: bool) -> np.ndarray:
        """Of three responses whose q add up to zero."""
        size, (_, n2, n3) = len(responses[0].density_waves), self._space.grid
        total, planes = np.zeros((size,) * 3, complex), max(_POINTS_IN_SLAB // (n2 * n3), 1)
        run = max(_PRODUCTS_AT_ONCE // size**2, 64)
        slabs = [fourier.slabs(c, planes) for each in responses for fourier, c in self._on_grid(each, single)]
        for number, parts in enumerate(zip(*slabs, strict=True)):
            for start in range(0, parts[0].shape[-1], run):
                cut = [part[..., start : start + run] for part in parts]
                at = slice(first := number * planes * n2 * n3 + start, first + cut[0].shape[-1])
                total += self._outside.summed(cut[::2], cut[1::2], self._step[at], at)
        total *= self._space.cell.volume / len(self._step)
        for a, (points, derivatives) in enumerate(self._inside):
            changes = [points.sample(in_precision(each.density_spheres[a], single)) for each in responses]
            for start in range(0, len(points.weights), run):
                at = slice(start, start + run)
                total += derivatives.summed([change[..., at] for change in changes], (), points.weights[at], at)
        return total
