"""The basis of spinors at one k point: each function twice, and matched to the radial functions of either spin."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from flapwph.lapw.basis import Basis, Frame, Layout
from flapwph.lapw.products import WaveProducts
from flapwph.lapw.space import Space
from flapwph.lapw.spinors.channels import SpinorChannels
from flapwph.lapw.spinors.products import SpinorWaveProducts, local_states
from flapwph.lapw.waves import PlaneWaves
from flapwph.model.symmetry import Operation
from flapwph.numerics.precision import like


def on_spins(matrix: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """A 2×2 matrix applied to each pair of rows."""
    if matrix.tolist() == [[1, 0], [0, 1]]:
        return vectors
    spinors = vectors.reshape(len(vectors) // 2, 2, -1)
    return np.asarray((like(matrix, vectors) @ spinors).reshape(vectors.shape))


@dataclass(frozen=True, eq=False)
class SpinorFrame(Frame):
    """It also turns the spins."""

    spin: np.ndarray

    def apply(self, vectors: np.ndarray, adjoint: bool = False) -> np.ndarray:
        by_function = vectors.reshape(len(vectors) // 2, -1)
        framed = super().apply(by_function, adjoint).reshape(vectors.shape)
        return on_spins(self.spin.conj().T if adjoint else self.spin, framed)

    def turned(self, op: Operation, phases: np.ndarray, local: np.ndarray) -> Frame:
        return SpinorFrame(phases, local, op.on_spinors @ (self.spin.conj() if op.reverses_time else self.spin))


class SpinorLayout(Layout):
    """`states[a]` has the spinors along and against atom a's axis as columns."""

    width = 2

    def __init__(self, space: Space) -> None:
        super().__init__(space)
        self.scalar, self.states = Layout(space), local_states(space)
        self.couplings = [SpinorChannels(atom, space.spin) for atom in space.atoms]

    def basis(self, waves: PlaneWaves, amounts: dict[int, np.ndarray], harmonics: Callable[[], np.ndarray]) -> Basis:
        return SpinorBasis(self, waves, amounts, harmonics)

    def frame(self, waves: PlaneWaves) -> Frame:
        scalar = super().frame(waves)
        return SpinorFrame(scalar.phases, scalar.local, np.eye(2))

    def wave_products(self, waves: PlaneWaves, left: np.ndarray, right: np.ndarray, states: np.ndarray) -> WaveProducts:
        return SpinorWaveProducts(self.space.spin, waves, left, right, states)

    def by_spin(self, matrices: np.ndarray) -> np.ndarray:
        both = np.array([matrices[0, s::2, s::2] for s in (0, 1)])
        return both if self.space.spin.axes else both.sum(axis=0, keepdims=True)

    def turn_spheres(self, op: Operation, k: np.ndarray, spheres: list[np.ndarray]) -> list[np.ndarray]:
        turned = super().turn_spheres(op, k, [sphere.reshape(len(sphere) // 2, -1) for sphere in spheres])
        for spinors, image in zip(self.states, op.images, strict=True):
            matrix = self.states[image].conj().T @ op.on_spinors @ (spinors.conj() if op.reverses_time else spinors)
            turned[image] = on_spins(matrix, turned[image].reshape(spheres[image].shape))
        return turned


class SpinorBasis(Basis):
    """`amounts` have an axis of the spins with radial functions first, and `spins` are the scalar bases of those."""

    def __init__(
        self,
        layout: SpinorLayout,
        waves: PlaneWaves,
        amounts: dict[int, np.ndarray],
        harmonics: Callable[[], np.ndarray],
    ) -> None:
        super().__init__(layout, waves, amounts, harmonics)
        self.states = layout.states
        self.spins = [
            Basis(layout.scalar, waves, {a: by_spin[s] for a, by_spin in amounts.items()}, harmonics)
            for s in range(layout.space.physics.spins)
        ]

    @property
    def matching(self) -> list[np.ndarray]:
        return self.spins[0].matching

    def release(self) -> None:
        for basis in self.spins:
            basis.release()

    def to_sphere(self, atom: int, vectors: np.ndarray) -> np.ndarray:
        local = on_spins(self.states[atom].conj().T, vectors).reshape(self.size // 2, len(self.spins), -1)
        parts = [basis.to_sphere(atom, local[:, s]) for s, basis in enumerate(self.spins)]
        return np.hstack(parts).reshape(2 * len(parts[0]), *vectors.shape[1:])

    def add_from_sphere(self, atom: int, values: np.ndarray, target: np.ndarray) -> None:
        by_spin = values.reshape(len(values) // 2, len(self.spins), -1)
        local = np.zeros((self.size // 2, *by_spin.shape[1:]), target.dtype)
        for s, basis in enumerate(self.spins):
            basis.add_from_sphere(atom, by_spin[:, s], local[:, s])
        target += on_spins(self.states[atom], local.reshape(target.shape))
