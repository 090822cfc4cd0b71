"""Between the components of fields and the products of spinors, in the spheres and between them."""

from collections.abc import Mapping, Sequence

import numpy as np

from flapwph.lapw.channels import SphereFunctions
from flapwph.lapw.fields import Field
from flapwph.lapw.products import WaveProducts
from flapwph.lapw.radial_forms import OnMesh
from flapwph.lapw.space import Space
from flapwph.lapw.spinors.channels import SpinorChannels
from flapwph.lapw.spinors.elements import elements, to_elements
from flapwph.lapw.waves import PlaneWaves
from flapwph.model.spin import Spin, frame_along, spinor_rotation
from flapwph.numerics.linalg import matmul_real
from flapwph.numerics.precision import like


def local_states(space: Space) -> list[np.ndarray]:
    """For each atom, the spinors along and against its axis as columns."""
    return [spinor_rotation(frame_along(axis)) for axis in space.axes]


def _mixed(matrix: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """The matrix applied to the third axis from the end."""
    flat = matrix @ parts.reshape(*parts.shape[:-2], -1)
    return np.asarray(flat.reshape(*flat.shape[:-1], *parts.shape[-2:]))


class SpinorProducts:
    """`functions` has those of each spin, or one set for both. Fields keep their axis of components."""

    def __init__(
        self,
        space: Space,
        functions: Mapping[int, Sequence[SphereFunctions]],
        forms: Mapping[int, OnMesh] | None = None,
    ) -> None:
        channels = [SpinorChannels(atom, space.spin) for atom in space.atoms]
        self._is_magnetic = bool(space.spin.axes)
        self._rows = [of_atom.ordered.rows for of_atom in channels]
        self._harmonics = [slice((atom.lmax + 1) ** 2) for atom in space.atoms]
        pairs = zip(channels, local_states(space), strict=True)
        self._to_elements = [to_elements(space.spin, of_atom.elements, states) for of_atom, states in pairs]
        on_mesh = {
            a: np.array(
                [by_spin[s].products_with(by_spin[t], channels[a].ordered.pairs) for (s, t), *_ in channels[a].elements]
            )
            for a, by_spin in functions.items()
        }
        tables = {a: forms[a].fit(table) if forms else table for a, table in on_mesh.items()}
        self._tables = [tables[a] for a in space.representatives]
        self._shells = []
        for a, shell in space.physics.hubbard_shells:
            first = space.representatives[a]
            overlaps = on_mesh[first] @ functions[first][0].form.volumes
            overlaps[2:] *= shell.spin_mixing
            self._shells.append((a, channels[a].ordered.shell_rows[shell.l], 2 * shell.l + 1, overlaps[:, None]))

    def _in_sphere(self, atom: int, by_element: np.ndarray) -> np.ndarray:
        tables = self._tables[atom]
        integrals = np.zeros((*by_element.shape[:-2], self._rows[atom], tables.shape[1]), complex)
        for e, table in enumerate(tables):
            integrals[..., e, self._harmonics[atom], :] = matmul_real(by_element[..., e, :, :], table.T)
        return integrals

    def integrals(self, potential: Field) -> list[np.ndarray]:
        spheres = enumerate(potential.spheres)
        integrals = [self._in_sphere(a, _mixed(self._to_elements[a], sphere)) for a, sphere in spheres]
        for (a, rows, _, overlaps), matrix in zip(self._shells, potential.shells, strict=True):
            by_element = _mixed(self._to_elements[a], matrix)
            integrals[a][..., rows, :] = by_element.reshape(*by_element.shape[:-2], -1, 1) * overlaps
        return integrals

    def scalar_integrals(self, atom: int, potential: np.ndarray) -> np.ndarray:
        return self._in_sphere(atom, np.multiply.outer(self._to_elements[atom][:, 0], potential))

    def spanning(self, atom: int) -> np.ndarray:
        return np.unique(np.concatenate(self._tables[atom]), axis=0)

    def density(self, waves: np.ndarray, amounts: list[np.ndarray]) -> Field:
        spheres = []
        for amount, harmonics, tables, matrix in zip(
            amounts, self._harmonics, self._tables, self._to_elements, strict=True
        ):
            parts = [matmul_real(amount[..., e, harmonics, :], table) for e, table in enumerate(tables)]
            spheres.append(_mixed(matrix.conj().T, np.stack(parts, axis=-3)))
        shells = []
        for a, rows, width, overlaps in self._shells:
            flat = (amounts[a][..., rows, :] * overlaps).sum(axis=-1)
            shells.append(_mixed(self._to_elements[a].conj().T, flat.reshape(*flat.shape[:-1], width, width)))
        # Without a magnetisation, time reversal cancels the currents of k against those of -k, which is not summed.
        return Field(waves, spheres, shells if self._is_magnetic else [(shell + shell.mT) / 2 for shell in shells])


class SpinorWaveProducts(WaveProducts):
    """Potentials and densities are [component, G]."""

    def __init__(self, spin: Spin, waves: PlaneWaves, left: np.ndarray, right: np.ndarray, states: np.ndarray) -> None:
        self._elements, self._shape = elements(spin, True), (2 * len(left), states.shape[1])
        self._to_elements, self._states = like(to_elements(spin, self._elements, np.eye(2)), states), states
        columns = [tuple(column for _, column in element) for element in self._elements]
        made = {
            key: WaveProducts.of(waves, left, right, np.hstack([states[s::2] for s in key])) for key in set(columns)
        }
        self._products = [made[key] for key in columns]
        self.flops = sum(products.flops for products in self._products)
        self.nbytes = sum(products.nbytes for products in made.values())

    def apply(self, potential: np.ndarray) -> np.ndarray:
        applied = np.zeros(self._shape, self._states.dtype)
        for element, products, felt in zip(self._elements, self._products, self._to_elements @ potential, strict=True):
            for (row, _), result in zip(element, np.hsplit(products.apply(felt), len(element)), strict=True):
                applied[row::2] += result
        return applied

    def density(self, others: np.ndarray) -> np.ndarray:
        pairs = zip(self._elements, self._products, strict=True)
        parts = [products.density(np.hstack([others[row::2] for row, _ in element])) for element, products in pairs]
        return np.asarray(self._to_elements.conj().T @ np.array(parts))
