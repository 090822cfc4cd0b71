"""The scattering in which one phonon is made. Wave vectors are in 1/Å, frequencies in cm⁻¹, and all is per cell."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from flapwph.model.kpoints import KPoints
from flapwph.model.meshes import Mesh
from flapwph.model.symmetry import Operation, find_stars, with_time_reversal
from flapwph.numerics.units import BOHR_ANGSTROM
from flapwph.phonons import modes
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.phonons.paths import Segment
from flapwph.phonons.zone import DensityOfStates
from flapwph.properties.scattering.displacements import ZERO_POINT, ReducedMesh, occupations
from flapwph.properties.scattering.scatterers import Scatterers

_FULL_WIDTH = np.sqrt(8 * np.log(2))
_BINS_PER_WIDTH, _LEAST_BINS, _MOST_BINS = 4, 100, 1000
_AT_ONCE = 2e6


@dataclass(frozen=True, eq=False)
class Spectrometer:
    """Its `frequencies` are evenly spaced from 0, and its Gaussian has the full width `resolution`."""

    frequencies: np.ndarray
    resolution: float
    temperature: float

    @classmethod
    def up_to(cls, highest: float, resolution: float, temperature: float) -> "Spectrometer":
        top = 1.03 * highest + 2 * resolution
        bins = int(np.clip(_BINS_PER_WIDTH * top / resolution, _LEAST_BINS, _MOST_BINS))
        return cls(np.linspace(0, top, bins + 1), resolution, temperature)

    def lines(self, rows: np.ndarray, count: int, frequencies: np.ndarray, intensities: np.ndarray) -> np.ndarray:
        """[row, frequency]: each line is shared between its two neighbours. The arrays broadcast."""
        size, places = len(self.frequencies), np.maximum(frequencies, 0) / self.frequencies[1]
        below = np.minimum(places.astype(int), size - 2)
        slots, upper = (rows * size + below).ravel(), intensities * (places - below)
        found = np.bincount(slots, (intensities - upper).ravel(), count * size)
        return (found + np.bincount(slots + 1, upper.ravel(), count * size)).reshape(count, size)

    def broadened(self, lines: np.ndarray, with_gain: bool = True) -> np.ndarray:
        """Per cm⁻¹. `with_gain`, the lines in which a phonon is absorbed reach across zero too."""
        step, counts = self.frequencies[1], occupations(self.frequencies[1:], self.temperature)
        balance = np.append(float(self.temperature > 0), counts / (1 + counts)) if with_gain else 1.0
        gain = lines * balance
        both = np.concatenate([gain[..., :0:-1], lines[..., :1] + gain[..., :1], lines[..., 1:]], axis=-1)
        # Sharing a line between two frequencies has widened it already.
        width = np.sqrt(max((self.resolution / _FULL_WIDTH / step) ** 2 - 1 / 6, 0.01))
        return np.asarray(gaussian_filter1d(both, width, mode="constant", truncate=5)[..., len(counts) :] / step)


@dataclass(frozen=True, eq=False)
class Experiment:
    """A crystal in a beam. With `displacements` of zero it has no Debye-Waller factors."""

    model: HarmonicModel
    scatterers: Scatterers
    displacements: np.ndarray
    temperature: float

    def cartesian(self, fractions: np.ndarray) -> np.ndarray:
        return np.asarray(fractions @ self.model.physics.cell.reciprocal / BOHR_ANGSTROM)

    def of_mode(self, frequencies: np.ndarray) -> np.ndarray:
        """ħ(n + 1)/2ω in Å² amu. A mode that is imaginary or at rest has none."""
        positive = np.where(frequencies > 0, frequencies, np.inf)
        return ZERO_POINT * (1 + occupations(positive, self.temperature)) / positive

    def _debye_waller(self, waves: np.ndarray) -> np.ndarray:
        """Of the amplitudes, [Q, atom]."""
        return np.exp(-(waves[:, :, None] * waves[:, None]).reshape(-1, 9) @ self.displacements.reshape(-1, 9).T / 2)

    def intensities(self, fractions: np.ndarray, frequencies: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """[q, G, mode] at the Q = q + G of `fractions` [q, G, 3], for the modes at each q.

        It is |Σ b exp(-W + iQ·τ) Q·e*/√M|² ħ(n + 1)/2ω, with eigenvectors that have the phases of lattice vectors.
        """
        waves, model = self.cartesian(flat := fractions.reshape(-1, 3)), self.model
        factors = self.scatterers.amplitudes(np.linalg.norm(waves, axis=1)) * self._debye_waller(waves)
        factors = factors * np.exp(2j * np.pi * flat @ model.physics.cell.positions.T) / np.sqrt(model.masses)
        sums = (factors[:, :, None] * waves[:, None]).reshape(*fractions.shape[:2], -1) @ vectors.conj()
        return np.asarray((sums.real**2 + sums.imag**2) * self.of_mode(frequencies)[:, None])

    def along(self, segment: Segment) -> tuple[np.ndarray, np.ndarray]:
        """Frequencies and intensities [point, mode]. Degenerate modes have equal shares.

        At a Bragg point sound has no frequency, and no finite intensity. It takes that of the point beside it.
        """
        points, model = segment.qpoints, self.model
        frequencies, vectors = model.modes(points, segment.direction)
        sound = model.sound_at_gamma(points, segment.direction)
        frequencies[sound] = 0
        found = modes.multiplet_means(frequencies, self.intensities(points[:, None], frequencies, vectors).mT)[..., 0]
        for i, mode in np.argwhere(sound):
            found[i, mode] = found[i + 1 if i + 1 < len(points) else i - 1, mode]
        return frequencies, found

    def powder(
        self, edges: np.ndarray, mesh: Mesh, operations: Sequence[Operation], spectrometer: Spectrometer
    ) -> np.ndarray:
        """[shell, frequency]: the mean over all Q = q + G of a mesh in each shell between the `edges`, from 0."""
        cell, count = self.model.physics.cell, len(edges) - 1
        points = KPoints.regular(mesh, (0.5, 0.5, 0.5)).points
        # With absorption, Q and -Q scatter differently.
        absorbs = np.abs(np.angle(self.scatterers.amplitudes(np.zeros(1)) ** 2)).max() > 2e-3
        stars = find_stars(
            points, [op for op in operations if not op.reverses_time] if absorbs else with_time_reversal(operations)
        )
        reduced = ReducedMesh(cell.fold(points[stars.distinct]), np.bincount(stars.star), operations)
        reach = edges[-1] * BOHR_ANGSTROM + np.linalg.norm(reduced.qpoints @ cell.reciprocal, axis=1).max()
        lattice = cell.reciprocal_points(reach, np.zeros(3))
        lines, totals = np.zeros((count + 1, len(spectrometer.frequencies))), np.zeros(count + 1)
        for qpoints, weights, frequencies, vectors in reduced.modes(self.model):
            parts = 1 + int(len(lattice) * frequencies.size / _AT_ONCE)
            for some in np.array_split(lattice, min(parts, len(lattice))):
                fractions = qpoints[:, None] + some
                lengths = np.linalg.norm(self.cartesian(fractions), axis=2)
                shells = np.minimum(lengths / edges[1], count).astype(int)
                found = self.intensities(fractions, frequencies, vectors) * weights[:, None, None]
                lines += spectrometer.lines(shells[..., None], count + 1, frequencies[:, None], found)
                totals += np.bincount(shells.ravel(), np.repeat(weights, len(some)), count + 1)
        return spectrometer.broadened(lines[:count] / np.maximum(totals[:count, None], 1))

    def weighted_dos(self, dos: DensityOfStates, qmax: float, spectrometer: Spectrometer) -> tuple[np.ndarray, ...]:
        """In the incoherent approximation, as a mean over |Q| up to `qmax`.

        The first is each atom's part [atom, frequency] of the generalised density of states, whose area is 1. The
        second is the intensity, which has Bose's factor too.
        """
        lengths, isotropic = (np.arange(200) + 0.5) * qmax / 200, np.einsum("aii->a", self.displacements) / 3
        factors = self.scatterers.strengths(lengths) * np.exp(-np.outer(lengths**2, isotropic)) * lengths[:, None] ** 2
        states = dos.atoms * (dos.frequencies > 0) * (dos.frequencies[1] - dos.frequencies[0])
        states = states * (factors.mean(axis=0) / self.model.masses / 3)[:, None]
        atoms = np.arange(len(states))[:, None]
        parts, lines = (
            spectrometer.lines(atoms, len(atoms), dos.frequencies, each)
            for each in (states / (states.sum() or 1), states * self.of_mode(dos.frequencies))
        )
        return spectrometer.broadened(parts, with_gain=False), spectrometer.broadened(lines.sum(axis=0))
