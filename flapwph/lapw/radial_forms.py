"""The two ways to store the radial part of a field in a sphere.

A density is a vector of coefficients. A potential is the derivative of an energy with respect to those, so that
⟨potential, density⟩ is a plain sum: on the mesh, it is V(r) times r² times the quadrature weight.
"""

from copy import copy
from functools import cached_property

import numpy as np

from flapwph.numerics import zernike
from flapwph.numerics.harmonics import degrees, shell
from flapwph.numerics.linalg import matmul_real
from flapwph.numerics.radial import RadialMesh

_ROUGH_STEP = 0.06
"""Of a logarithmic mesh that gives the energy of a response to a thousandth."""


class OnMesh:
    """The coefficients are the values at the mesh points. The ground state is stored so."""

    def __init__(self, mesh: RadialMesh, lmax: int) -> None:
        self.mesh, self.lmax = mesh, lmax
        self.volumes = mesh.weights * mesh.r**2
        self.size = len(mesh.r)
        self._zernike: dict[tuple[int, int], np.ndarray] = {}

    def values(self, density: np.ndarray) -> np.ndarray:
        return density

    def slopes(self, density: np.ndarray) -> np.ndarray:
        return self.mesh.derivative(density)

    def values_transposed(self, potential: np.ndarray) -> np.ndarray:
        return potential

    def slopes_transposed(self, potential: np.ndarray) -> np.ndarray:
        return self.mesh.derivative_transposed(potential)

    def fit(self, values: np.ndarray) -> np.ndarray:
        """The coefficients of a density with these values on the mesh."""
        return values

    @property
    def few_points(self) -> slice:
        """Some of the mesh's points, which are enough for a rough integral."""
        stride = max(round(_ROUGH_STEP / self.mesh.step), 1)
        return slice((len(self.mesh.r) - 1) % stride, None, stride)

    def hartree(self, density: np.ndarray) -> np.ndarray:
        """The potential [..., L, n] of this density alone, in free space."""
        return self.mesh.coulomb(density, degrees(self.lmax)) * self.volumes

    def from_zernike(self, coefficients: np.ndarray) -> np.ndarray:
        """The density [..., L, n] with these Zernike coefficients [..., L, term], which may stop at a lower l."""
        size, terms = coefficients.shape[-2:]
        density = np.zeros((*coefficients.shape[:-2], (self.lmax + 1) ** 2, self.size), coefficients.dtype)
        for l, table in enumerate(self.zernike(round(size**0.5) - 1, terms)):
            density[..., shell(l), :] = matmul_real(coefficients[..., shell(l), :], table)
        return density

    def zernike(self, lmax: int, terms: int) -> np.ndarray:
        """The Zernike polynomials as densities [l, term, n]."""
        if (lmax, terms) not in self._zernike:
            self._zernike[lmax, terms] = self.fit(zernike.polynomials(lmax, terms, self.mesh.r / self.mesh.radius))
        return self._zernike[lmax, terms]

    @cached_property
    def moments(self) -> np.ndarray:
        """[L, n]: takes a density to the multiple of (r/R)ˡ that has its multipole moment."""
        l, radius = degrees(self.lmax)[:, None], self.mesh.radius
        return self.values_transposed(self.volumes * (self.mesh.r / radius) ** l * (2 * l + 3) / radius**3)


class Compact(OnMesh):
    """The coefficients belong to a few dozen orthonormal functions that span the given ones [i, r].

    A density response consists of products of fixed radial functions, and those are nearly dependent. Storing it so
    takes a twentieth of the memory and time.
    """

    PRECISION = 1e-7

    def __init__(self, mesh: RadialMesh, lmax: int, spanning: np.ndarray) -> None:
        super().__init__(mesh, lmax)
        weighted = spanning * np.sqrt(self.volumes)
        norms = np.linalg.norm(weighted, axis=1, keepdims=True)
        # Pivoted Gram-Schmidt: each step takes the function that is so far represented worst.
        rest = weighted / norms
        rows: list[np.ndarray] = []
        while (lengths := np.linalg.norm(rest, axis=1)).max() > self.PRECISION:
            # Rounding breaks ties the same way on every machine, and so keeps a stored response meaningful.
            row = rest[np.argmax(np.round(lengths / lengths.max(), 4))]
            if rows:
                row = row - (np.array(rows) @ row) @ np.array(rows)
            rows.append(row / np.linalg.norm(row))
            rest -= np.outer(rest @ rows[-1], rows[-1])
        self.functions = np.array(rows) / np.sqrt(self.volumes)
        self.size = len(rows)
        self._slopes = mesh.derivative(self.functions)

    def values(self, density: np.ndarray) -> np.ndarray:
        return matmul_real(density, self.functions)

    def slopes(self, density: np.ndarray) -> np.ndarray:
        return matmul_real(density, self._slopes)

    def values_transposed(self, potential: np.ndarray) -> np.ndarray:
        return matmul_real(potential, self.functions.T)

    def slopes_transposed(self, potential: np.ndarray) -> np.ndarray:
        return matmul_real(potential, self._slopes.T)

    def fit(self, values: np.ndarray) -> np.ndarray:
        return self.values_transposed(values * self.volumes)

    @cached_property
    def on_few_points(self) -> "Compact":
        """The same functions, for their values and slopes at the `few_points`."""
        thinned, few = copy(self), self.few_points
        thinned.functions, thinned._slopes = self.functions[:, few].copy(), self._slopes[:, few].copy()
        thinned.mesh = RadialMesh(self.mesh.radius, len(self.mesh.r[few]), few.step * self.mesh.step)
        thinned.volumes = thinned.mesh.weights * thinned.mesh.r**2
        return thinned

    def hartree(self, density: np.ndarray) -> np.ndarray:
        parts = [matmul_real(density[..., shell(l), :], matrix) for l, matrix in enumerate(self._hartree_matrices)]
        return np.concatenate(parts, axis=-2)

    @cached_property
    def _hartree_matrices(self) -> np.ndarray:
        copies = np.repeat(self.functions[:, None], self.lmax + 1, axis=1)
        potentials = self.mesh.coulomb(copies, np.arange(self.lmax + 1))
        matrices = self.fit(potentials).transpose(1, 0, 2)
        return (matrices + matrices.transpose(0, 2, 1)) / 2
