"""How the radial functions and the core follow a change of the spheres' potentials, to first order.

These are central differences of the radial solvers. The functions keep their values and slopes on the sphere, so that
a state keeps its coefficients, and only the sphere's matrices change.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from flapwph.atom.basis import radial_basis
from flapwph.atom.core import solve_core
from flapwph.lapw.blocks import Functions, layout_of, operators_of, products_of
from flapwph.lapw.fields import Field, FieldSpace
from flapwph.lapw.radial_forms import OnMesh
from flapwph.lapw.space import Space
from flapwph.lapw.spinors.hamiltonian import spin_diagonal
from flapwph.numerics import libxc
from flapwph.numerics.harmonics import degrees
from flapwph.scf.potential import KohnSham

_POTENTIAL_STEP = 1e-3
"""A root mean square over a sphere, in hartree."""

Differences = list[tuple[float, Functions]]
"""The radial functions on either side of the ground state's, each with its weight in a central difference."""


class Adaptation:
    """About one ground state. A change need have no symmetry, so each atom has functions of its own here.

    `spherical` is the terms' `spherical_kernel`.
    """

    def __init__(
        self, kohn_sham: KohnSham, forms: Sequence[OnMesh], spherical: Callable[[list[np.ndarray]], list[np.ndarray]]
    ) -> None:
        self.spherical = spherical
        self._kohn_sham, self._forms = kohn_sham, dict(enumerate(forms))
        self._space = Space(kohn_sham.fields.space.physics, symmetry=False)
        self._fields, self._firsts = FieldSpace.of_ground_state(self._space), kohn_sham.fields.space.representatives

    def _size(self, parts: Sequence[np.ndarray]) -> float:
        pairs = zip(parts, self._fields.radial, strict=True)
        mean_squares = [(part**2 @ form.volumes).sum() / form.volumes.sum() for part, form in pairs]
        return float(np.sqrt(max(mean_squares))) + 1e-30

    def _by_spin(self, potentials: Sequence[np.ndarray]) -> tuple[list[np.ndarray], float]:
        """Without the constants, which change no function, and the step for them."""
        shifted = [spins @ (v - v[:, -1:]) for spins, v in zip(self._space.local_spins, potentials, strict=True)]
        return shifted, _POTENTIAL_STEP / self._size(shifted)

    def core_densities(self, potentials: Sequence[np.ndarray]) -> tuple[list[np.ndarray], float]:
        """The response [r] of each core's charge to real potentials [component, r], and its product with those."""
        (changes, step), physics, densities, total = self._by_spin(potentials), self._space.physics, [], 0.0
        for atom, first, change in zip(physics.atoms, self._firsts, changes, strict=True):
            densities.append(np.zeros(change.shape[1]))
            for s, (f, core) in enumerate(
                zip(self._kohn_sham.functions[first], self._kohn_sham.cores[first], strict=True)
            ):
                options = s, physics.spins, physics.core_confinement, core
                ahead, behind = (
                    solve_core(atom, f.form.mesh, f.reference + h * change[s], *options) for h in (step, -step)
                )
                densities[-1] += (response := (ahead.density - behind.density) / (2 * step))
                total += 4 * np.pi * (change[s] * f.form.volumes) @ response
        return densities, float(total)

    @cached_property
    def _functions(self) -> Functions:
        return {a: self._kohn_sham.functions[first] for a, first in enumerate(self._firsts)}

    def _rematched(self, functions: Functions) -> list[np.ndarray]:
        """For each atom, [block, α, β] takes coefficients on the ground state's functions to those on these."""
        turns = []
        for a, by_spin in functions.items():
            pairs = [
                new.matching @ np.linalg.inv(old.matching) for new, old in zip(by_spin, self._functions[a], strict=True)
            ]
            spins = [
                block_diag(np.eye(by_spin[0].channels.local_count), *each[degrees(len(each) - 1)]) for each in pairs
            ]
            turns.append(np.array([spin_diagonal(spins)] if self._space.spin.spinors else spins))
        return turns

    def _changed(self, changes: Sequence[np.ndarray]) -> Functions:
        """In potentials [spin, r] that are changed by so much."""
        functions = {}
        for a, by_spin in self._functions.items():
            references = [f.reference + change for f, change in zip(by_spin, changes[a], strict=True)]
            functions[a] = [
                replace(f, radial=radial_basis(self._space.atoms[a], f.form.mesh, v, f.radial), reference=v)
                for f, v in zip(by_spin, references, strict=True)
            ]
        return functions

    def _matrices(self, functions: Functions, probe: Field) -> list[np.ndarray]:
        """Those of `basis_change` themselves."""
        space = self._space
        operators = operators_of(self._fields, functions, self._kohn_sham.potential)
        blocks = zip(products_of(space, functions, self._forms), probe.by_block(space.spin), strict=True)
        integrals, matrices = [products.integrals(felt) for products, felt in blocks], []
        for a, (channels, turn) in enumerate(zip(layout_of(space).couplings, self._rematched(functions), strict=True)):
            members = [
                [block.hamiltonians[a], block.overlaps[a], channels.matrices(radial[a])]
                for block, radial in zip(operators, integrals, strict=True)
            ]
            matrices.append(turn.mT @ np.array(members).swapaxes(0, 1) @ turn)
        return matrices

    def differences(self, potentials: Sequence[np.ndarray]) -> Differences:
        """For real potentials [component, r]."""
        changes, step = self._by_spin(potentials)
        return [(1 / (2 * h), self._changed([h * change for change in changes])) for h in (step, -step)]

    def basis_change(self, differences: Differences, probe: Field) -> list[np.ndarray]:
        """For each atom, the change of three matrices [3, block, α, β].

        They are its Hamiltonian, its overlap, and that of the potential `probe`, which is in the responses' forms.
        """
        (weight, ahead), (_, behind) = differences
        pairs = zip(self._matrices(ahead, probe), self._matrices(behind, probe), strict=True)
        return [weight * (a - b) for a, b in pairs]

    def _charge(self, functions: Functions, atom: int, matrices: np.ndarray) -> np.ndarray:
        """The spherical charge [r] of one atom's density matrices [block, α, β]."""
        space, blocks = self._space, []
        for products, matrix in zip(products_of(space, functions), matrices, strict=True):
            amounts = [
                channels.densities(matrix if a == atom else np.zeros((channels.size,) * 2, complex))
                for a, channels in enumerate(layout_of(space).couplings)
            ]
            blocks.append(products.density(np.zeros((space.spin.components, 0) if space.spin.spinors else 0), amounts))
        return np.asarray(Field.of_blocks(space.spin, blocks).spheres[atom][0, 0].real / np.sqrt(4 * np.pi))

    def valence_density(
        self, differences: Differences, atom: int, ground: np.ndarray, change: np.ndarray
    ) -> np.ndarray:
        """The same for the `ground` state's matrices as the functions change, and for a `change` of those matrices."""
        total = self._charge(self._functions, atom, change)
        for weight, functions in differences:
            turn = self._rematched(functions)[atom]
            total = total + weight * self._charge(functions, atom, turn @ ground @ turn.mT)
        return total

    def own_potential(self, atom: int, change: np.ndarray) -> np.ndarray:
        """That of a neutral, spherical charge [r] in one sphere, with the LDA's kernel of the mean density."""
        form, density = self._fields.radial[atom], self._kohn_sham.density.spheres[atom][:1, 0] / np.sqrt(4 * np.pi)
        exchange = libxc.evaluate(libxc.SLATER_VWN, density, 1, 2).second
        assert exchange is not None
        return np.asarray(form.mesh.coulomb(change[None], np.array([0]))[0] + exchange[0, 0] * change)
