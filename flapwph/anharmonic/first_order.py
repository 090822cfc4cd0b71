"""All that the third derivatives need of the response at one q, and its images under symmetry."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from flapwph.lapw.radial_forms import Compact
from flapwph.lapw.space import Space
from flapwph.model.symmetry import Operation


def turned_locals(space: Space, op: Operation, q: np.ndarray | None, by_atom: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Arrays [3·atoms, any Cartesian axes, L, n] about each atom after the operation.

    Without a q they belong to the ground state, and their first axis has one element.
    """
    mixing = np.ones((1, 1)) if q is None else op.on_displacements(q).conj()
    phases = np.ones(len(by_atom)) if q is None else np.exp(-2j * np.pi * op.cells @ (q @ op.on_k))
    images = list(by_atom)
    for own, target, phase in zip(by_atom, op.images, phases, strict=True):
        image = np.tensordot(phase * mixing, own.conj() if op.reverses_time else own, 1)
        for axis in range(1, own.ndim - 2):
            image = np.moveaxis(np.tensordot(op.cartesian, image, (1, axis)), 0, axis)
        images[target] = space.harmonic_rotation(op)[: own.shape[-2], : own.shape[-2]] @ image
    return images


def averaged(
    space: Space, operations: Sequence[Operation], q: np.ndarray | None, by_atom: Sequence[np.ndarray]
) -> list[np.ndarray]:
    """The same, over a group that keeps q."""
    totals = [np.zeros_like(own) for own in by_atom]
    for op in operations:
        for total, image in zip(totals, turned_locals(space, op, q, by_atom), strict=True):
            total += image / len(operations)
    return totals


@dataclass(frozen=True, eq=False)
class FirstOrder:
    """At the fractional q. The first axis is the displacement, and a tuple goes by atom.

    The density and the potential have the waves q + `g_vectors`, the potential only the first of them. Their spheres
    [L, n] belong to the functions `radial` [n, r]. `density_slopes` [3, L, n] is how the valence states' part of a
    sphere changes as that atom moves on. `conjugates`, `slopes` and `curvatures` are those of `anharmonic.contacts`.
    """

    q: np.ndarray
    g_vectors: np.ndarray
    density_waves: np.ndarray
    potential_waves: np.ndarray
    radial: tuple[np.ndarray, ...]
    density_spheres: tuple[np.ndarray, ...]
    potential_spheres: tuple[np.ndarray, ...]
    density_slopes: tuple[np.ndarray, ...]
    conjugates: tuple[np.ndarray, ...]
    slopes: tuple[np.ndarray, ...]
    curvatures: tuple[np.ndarray, ...]
    converged: bool
    iterations: int
    error: float

    def in_forms(self, forms: Sequence[Compact]) -> "FirstOrder":
        """Another machine may have chosen other functions for the same span."""
        fits = [form.fit(radial) for form, radial in zip(forms, self.radial, strict=True)]
        changed = {
            name: tuple(map(np.matmul, getattr(self, name), fits))
            for name in ("density_spheres", "potential_spheres", "density_slopes")
        }
        return replace(self, radial=tuple(form.functions for form in forms), **changed)  # type: ignore[arg-type]

    def turned(self, space: Space, op: Operation, q: np.ndarray) -> "FirstOrder":
        """At q, which is the image of its own up to a reciprocal vector."""
        points = (self.g_vectors + self.q) @ op.on_k
        mixing, phases = op.on_displacements(self.q).conj(), np.exp(-2j * np.pi * points @ op.translation)

        def of_waves(waves: np.ndarray) -> np.ndarray:
            return np.asarray(mixing @ (waves.conj() if op.reverses_time else waves) * phases[: waves.shape[-1]])

        names = "density_spheres", "potential_spheres", "density_slopes", "conjugates", "slopes", "curvatures"
        return replace(
            self,
            q=q,
            g_vectors=np.rint(points - q).astype(int),
            density_waves=of_waves(self.density_waves),
            potential_waves=of_waves(self.potential_waves),
            **{name: tuple(turned_locals(space, op, self.q, getattr(self, name))) for name in names},  # type: ignore[arg-type]
        )
