"""The atoms' mean square displacements, U = ⟨u uᵀ⟩, as Cartesian tensors [atom, 3, 3] in Å²."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from flapwph.model.kpoints import KPoints
from flapwph.model.meshes import Mesh
from flapwph.model.symmetry import Operation, find_stars, keeping, symmetrise_tensors, with_time_reversal
from flapwph.model.uncertain import Source, Uncertain
from flapwph.numerics.units import AMU, BOHR_ANGSTROM, BOLTZMANN, HARTREE_INVERSE_CM
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.phonons.interpolation_error import interpolation_errors
from flapwph.phonons.zone import default_mesh, model_symmetry

ZERO_POINT = BOHR_ANGSTROM**2 * HARTREE_INVERSE_CM / (2 * AMU)
"""ħ/2Mω in Å², for 1 amu and 1 cm⁻¹."""
_MULTIPLES = (2, 3, 4)


def occupations(frequencies: np.ndarray, temperature: float) -> np.ndarray:
    """Bose's, for positive frequencies in cm⁻¹."""
    return 1 / np.expm1(np.minimum(frequencies / max(HARTREE_INVERSE_CM * BOLTZMANN * temperature, 1e-30), 700))


@dataclass(frozen=True, eq=False)
class ReducedMesh:
    """The distinct `qpoints` of a mesh with their `weights`, under the `operations` that keep that mesh."""

    qpoints: np.ndarray
    weights: np.ndarray
    operations: Sequence[Operation]

    @classmethod
    def of(cls, mesh: Mesh, operations: Sequence[Operation]) -> "ReducedMesh":
        """Monkhorst and Pack's, as phonopy has it: an even number of points avoids Γ, and an odd one holds it."""
        regular = KPoints.regular(mesh, tuple((1 - np.array(mesh) % 2) / 2))
        points, kept = regular.points, keeping(operations, regular)
        stars = find_stars(points, with_time_reversal(kept))
        return cls(points[stars.distinct], np.bincount(stars.star) / len(points), kept)

    def modes(self, model: HarmonicModel) -> Iterator[tuple[np.ndarray, ...]]:
        """In parts: points, weights, frequencies and eigenvectors. Sound at Γ has a frequency of zero."""
        for part in np.array_split(np.arange(len(self.qpoints)), 1 + len(self.qpoints) // 500):
            points = self.qpoints[part]
            frequencies, vectors = model.modes(points)
            frequencies[model.sound_at_gamma(points)] = 0
            yield points, self.weights[part], frequencies, vectors


def _tensors(weights: np.ndarray, frequencies: np.ndarray, vectors: np.ndarray, temperature: float) -> np.ndarray:
    """Times the masses."""
    positive = np.where(frequencies > 0, frequencies, np.inf)
    squares = ZERO_POINT * weights[:, None] * (1 + 2 * occupations(positive, temperature)) / positive
    moves = vectors.reshape(len(vectors), -1, 3, vectors.shape[2]).transpose(1, 2, 0, 3).reshape(-1, 3, squares.size)
    return np.asarray(((moves * squares.ravel()) @ moves.conj().transpose(0, 2, 1)).real)


def summed(model: HarmonicModel, mesh: ReducedMesh, temperature: float, errors: bool = False) -> Uncertain | None:
    """The plain sum, or None if a mode is imaginary. In its `errors` all modes are off together."""
    sums: dict[Source | None, np.ndarray] = {}
    for points, weights, frequencies, vectors in mesh.modes(model):
        if (frequencies < 0).any():
            return None
        shifts = interpolation_errors(model).at(points, frequencies, vectors) if errors else {}
        for source, shift in [(None, np.zeros(1)), *shifts.items()]:
            if shift is not None:
                part = _tensors(weights, frequencies + shift * (frequencies > 0), vectors, temperature)
                sums[source] = sums.get(source, 0) + part
    tensors = {key: symmetrise_tensors(one / model.masses[:, None, None], mesh.operations) for key, one in sums.items()}
    return Uncertain.of(tensors[None], {key: one - tensors[None] for key, one in tensors.items() if key})


def converged(model: HarmonicModel, temperature: float) -> Uncertain | None:
    """The limit of ever finer meshes. Long waves count as 1/q², so a sum over N³ points is short by a term in 1/N."""
    operations, base = model_symmetry(model), 2 * np.ceil(np.array(default_mesh(model.physics.cell)) / 8).astype(int)
    meshes = [ReducedMesh.of(tuple((n * base).tolist()), operations) for n in _MULTIPLES]
    sums = [one for mesh in meshes if (one := summed(model, mesh, temperature, errors=mesh is meshes[0]))]
    if len(sums) < len(meshes):
        return None
    values = np.array([symmetrise_tensors(one.value, operations) for one in sums])
    # The next term is in 1/N² where it is cold, and in 1/N³ where it is hot.
    cold, hot = (
        np.tensordot(np.linalg.inv(np.array(_MULTIPLES, float)[:, None] ** [0, -1, -power])[0], values, 1)
        for power in (2, 3)
    )
    errors = {source: one if one is None else _as_symmetric(one, cold) for source, one in sums[0].errors.items()}
    return Uncertain.of((cold + hot) / 2, {**errors, Source.SAMPLING: cold - hot})


def _as_symmetric(error: np.ndarray, tensors: np.ndarray) -> np.ndarray:
    """An element that the symmetry forbids has none."""
    return np.asarray(error * (np.abs(tensors) > 1e-9 * np.abs(tensors).max()))


def mean_squares(model: HarmonicModel, temperature: float, mesh: Mesh | None) -> Uncertain | None:
    """Converged, or on this mesh with what that lacks as an error. None if the crystal is unstable."""
    limit = converged(model, temperature)
    if mesh is None or limit is None:
        return limit
    plain = summed(model, ReducedMesh.of(mesh, model_symmetry(model)), temperature)
    return plain and Uncertain.of(plain.value, {**limit.errors, Source.SAMPLING: plain.value - limit.value})
