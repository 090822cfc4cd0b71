"""The points at which the functional is summed: the grid between the spheres, and a quadrature in each."""

import numpy as np

from flapwph.lapw.fields import FieldSpace
from flapwph.lapw.radial_forms import OnMesh
from flapwph.numerics.fourier import Fourier
from flapwph.numerics.harmonics import angular_grid
from flapwph.numerics.precision import like


class InterstitialPoints:
    """Takes plane waves [..., G] to channels on the grid [..., channel, point], and derivatives back.

    A complex field may have a grid of another `shape`.
    """

    def __init__(
        self, fields: FieldSpace, gradient: bool, real: bool = False, shape: tuple[int, int, int] | None = None
    ) -> None:
        self._fields = fields
        self._fourier = fields.real_fourier if real else Fourier(fields.waves.g, shape) if shape else fields.fourier
        self._factors = np.vstack([np.ones(len(fields.waves)), 1j * fields.waves.vectors.T])[: 4 if gradient else 1]

    def sample(self, waves: np.ndarray) -> np.ndarray:
        return self._fourier.to_grid(waves[..., None, :] * like(self._factors, waves))

    def integrate(self, values: np.ndarray) -> np.ndarray:
        channels = self._fourier.from_grid(values) * like(self._factors.conj(), values)
        return float(self._fields.space.cell.volume) * channels.sum(axis=-2)


class SpherePoints:
    """Takes a real expansion [..., L, n] to channels at (direction, radius) points, and weighted derivatives back."""

    def __init__(self, form: OnMesh, gradient: bool) -> None:
        self._form, self._gradient, self.angles = form, gradient, angular_grid(form.lmax)
        self.weights = np.outer(self.angles.weights, form.volumes).ravel()

    def sample(self, density: np.ndarray) -> np.ndarray:
        form, angles = self._form, self.angles
        shape = (*density.shape[:-2], 4 if self._gradient else 1, len(angles.weights), len(form.volumes))
        channels, at_angles = np.empty(shape, density.dtype), like(angles.values, density).T @ density
        channels[..., 0, :, :] = form.values(at_angles)
        if self._gradient:
            channels[..., 1, :, :] = form.slopes(at_angles)
            sideways = form.values(like(angles.slopes, density).mT @ density[..., None, :, :])
            np.divide(sideways, like(form.mesh.r, density), out=channels[..., 2:, :, :])
        return channels.reshape(*channels.shape[:-2], -1)

    def integrate(self, weighted: np.ndarray) -> np.ndarray:
        form, (values, slopes) = (
            self._form,
            (like(table, weighted) for table in (self.angles.values, self.angles.slopes)),
        )
        channels = weighted.reshape(*weighted.shape[:-1], len(self.angles.weights), -1)
        along = form.values_transposed(channels[..., 0, :, :])
        if not self._gradient:
            return values @ along
        along = along + form.slopes_transposed(channels[..., 1, :, :])
        sideways = slopes @ form.values_transposed(channels[..., 2:, :, :] / like(form.mesh.r, weighted))
        return values @ along + sideways.sum(axis=-3)

    def spherical(self, potential: np.ndarray) -> np.ndarray:
        """The angular average [spin, r] of ∂e/∂ρ - ∇·∂e/∂∇ρ."""
        weights, mesh = self.angles.weights / (4 * np.pi), self._form.mesh
        average = weights @ potential.reshape(*potential.shape[:2], len(weights), -1)
        if not self._gradient:
            return average[:, 0]
        return average[:, 0] - mesh.derivative(average[:, 1]) - 2 * average[:, 1] / mesh.r
