"""Exchange and correlation: E = ∫ Θ e(ρ) on the real-space grid, plus a quadrature in each sphere.

The potential is the exact derivative of these sums. For a GGA it therefore has a layer on each sphere's surface, on
both sides; the radial solvers get the smooth potential without it.
"""

from collections.abc import Container
from functools import cached_property, partial

import numpy as np
from scipy.linalg import block_diag

from flapwph.lapw.fields import Field, FieldSpace
from flapwph.lapw.radial_forms import Compact
from flapwph.lapw.xc_points import InterstitialPoints, SpherePoints
from flapwph.model.physics import Functional
from flapwph.numerics import libxc
from flapwph.numerics.precision import is_single, like
from flapwph.terms.grid_kernel import GridKernel, small_grid
from flapwph.terms.local_xc import LocalXC
from flapwph.terms.term import Linearised, Term
from flapwph.terms.vector_xc import VectorXC


def _local(
    functional: Functional, density: np.ndarray, equivalents: np.ndarray | None, vacuum: bool = False
) -> LocalXC | VectorXC:
    evaluate = partial(libxc.evaluate_in_vacuum if vacuum else libxc.evaluate, functional.ids, smooth=functional.smooth)
    return (LocalXC if len(density) < 4 else VectorXC)(evaluate, density, equivalents)


class ExchangeCorrelation(Term):
    """In each region the functional takes the densities of the spins along an axis, or else all four components.

    So components are resolved on the way in, and joined on the way out.
    """

    def __init__(self, fields: FieldSpace, density: Field, regions: Container[int] | None = None) -> None:
        """`regions` makes it a share. They are the atoms' spheres, and then the interstitial."""
        space, count = fields.space, len(fields.radial)
        self._fields, self._resolve, self._spheres = fields, space.spin.resolved, density.spheres
        self._resolve_inside = [
            self._resolve if atom.free_moment else spins / len(spins)
            for atom, spins in zip(space.atoms, space.local_spins, strict=True)
        ]
        self._regions = range(count + 1) if regions is None else regions
        potential = self.potential = fields.zeros(fields.components, dtype=float)
        functional, self.energy, self._gradient = space.physics.functional, 0.0, space.gradient_corrected
        if count in self._regions:
            grid = InterstitialPoints(fields, self._gradient, real=True)
            values = grid.sample(self._resolve @ density.waves)
            self._outside = _local(functional, values, space.equivalent_points, space.cell.film)
            self.energy = space.cell.volume * float(np.mean(fields.step_on_grid * self._outside.energy))
            potential.waves = self._resolve.T @ grid.integrate(fields.step_on_grid * self._outside.potential)
        self.spherical = [np.zeros((fields.components, form.size)) for form in fields.radial]
        self._inside = []
        for a in filter(self._regions.__contains__, range(count)):
            sphere, resolve = SpherePoints(fields.radial[a], self._gradient), self._resolve_inside[a]
            values = sphere.sample(np.tensordot(resolve, density.spheres[a], 1))
            local = _local(functional, values, space.equivalent_directions[a])
            self.energy += float(local.energy @ sphere.weights)
            potential.spheres[a] = np.tensordot(resolve.T, sphere.integrate(local.potential * sphere.weights), 1)
            self.spherical[a] = resolve.T @ sphere.spherical(local.potential)
            self._inside.append(local)

    @classmethod
    def share(cls, fields: FieldSpace, density: Field, rank: int, size: int) -> Term | None:
        """The first rank has the other terms, which take as long as all of an LDA and far less than a GGA."""
        count = len(fields.radial)
        turns = list(range(1, size))
        if size == 1 or fields.space.gradient_corrected:
            turns.append(0)
        regions = [count - i for i in range(count + 1) if turns[i % len(turns)] == rank]
        return cls(fields, density, regions) if regions else None

    @cached_property
    def _shift_derivatives(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The gradient and Hessian of moving each hole of the step function."""
        fields, waves = self._fields, self._fields.step_waves
        energy = fields.space.cell.volume * fields.step_fourier.from_grid(self._outside.energy)
        return [waves.shift_derivatives(energy, waves.hole(a, radius)) for a, radius in enumerate(fields.space.radii)]

    def gradient(self) -> np.ndarray:
        if len(self._fields.radial) not in self._regions:
            return np.zeros((len(self._fields.radial), 3))
        return np.array([gradient for gradient, _ in self._shift_derivatives])

    @cached_property
    def _inside_on_few_points(self) -> list[LocalXC | VectorXC]:
        space, found = self._fields.space, []
        for a, (form, resolve) in enumerate(zip(self._fields.radial, self._resolve_inside, strict=True)):
            values = SpherePoints(form, self._gradient).sample(np.tensordot(resolve, self._spheres[a], 1))
            few = values.reshape(*values.shape[:2], -1, form.size)[..., form.few_points].reshape(*values.shape[:2], -1)
            found.append(_local(space.physics.functional, few, space.equivalent_directions[a]))
        return found

    @cached_property
    def _on_the_small_grid(self) -> GridKernel | None:
        space = self._fields.space
        return (shape := small_grid(space)) and GridKernel(space, shape, self._outside, self._fields.step_on_grid)

    def _outside_kernel(self, fields: FieldSpace, density: np.ndarray) -> np.ndarray:
        """Of plane waves [perturbation, component, G]."""
        tabulated = self._on_the_small_grid if len(fields.waves) == len(fields.valence_waves) else None
        grid = InterstitialPoints(fields, self._gradient, shape=tabulated.shape if tabulated else None)
        potential = np.empty_like(density)
        for target, waves in zip(potential, density, strict=True):
            values = grid.sample(like(self._resolve, waves) @ waves)
            if tabulated:
                tabulated.apply(values)
            else:
                parts = np.array([values.real, values.imag])
                self._outside.kernel(parts, self._fields.step_on_grid)
                values.real, values.imag = parts
            target[:] = self._resolve.T @ grid.integrate(values)
        return potential

    def spherical_kernel(self, spheres: list[np.ndarray]) -> list[np.ndarray]:
        found = []
        for form, change, local, resolve in zip(
            self._fields.radial, spheres, self._inside, self._resolve_inside, strict=True
        ):
            points = SpherePoints(form, self._gradient)
            values = points.sample(np.tensordot(resolve, change, 1))
            local.kernel(values[None], np.ones(len(points.weights)))
            found.append(resolve.T @ points.spherical(values))
        return found

    def kernel(self, fields: FieldSpace, density: Field) -> Field:
        """In single precision it only guides a search, and takes few radial points."""
        forms, inside = fields.radial, self._inside
        if is_single(density.waves) and (thinned := [f.on_few_points for f in forms if isinstance(f, Compact)]):
            forms, inside = thinned, self._inside_on_few_points
        spheres = [SpherePoints(form, self._gradient) for form in forms]
        potential = fields.zeros(*density.waves.shape[:2], dtype=density.waves.dtype.type)
        potential.waves = self._outside_kernel(fields, density.waves)
        for p, waves in enumerate(density.waves):
            for a, (sphere, local, resolve) in enumerate(zip(spheres, inside, self._resolve_inside, strict=True)):
                source = np.tensordot(like(resolve, waves), density.spheres[a][p], 1)
                parts = sphere.sample(np.array([source.real, source.imag]))
                local.kernel(parts, sphere.weights)
                target = potential.spheres[a][p]
                target.real, target.imag = np.tensordot(resolve, sphere.integrate(parts), (0, 1)).swapaxes(0, 1)
        return potential

    def linearise(self, fields: FieldSpace, moves: np.ndarray) -> Linearised:
        grid, waves = InterstitialPoints(fields, self._gradient), fields.step_waves
        displaced = fields.zeros(len(moves), fields.components)
        holes = np.array([waves.hole(a, radius) for a, radius in enumerate(fields.space.radii)])
        for target, move in zip(displaced.waves, moves, strict=True):
            step = -1j * np.einsum("jg,gj->g", move.reshape(-1, 3).T @ holes, waves.vectors)
            target[:] = grid.integrate(fields.step_fourier.to_grid(step) * self._outside.potential)
        curvature = block_diag(*(hessian for _, hessian in self._shift_derivatives))
        return Linearised(curvature, displaced.combined(self._resolve.T))
