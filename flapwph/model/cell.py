"""The unit cell."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False)
class Cell:
    """Lattice vectors as rows, in bohr, and fractional positions [atom, 3].

    A `film` repeats along its first two vectors alone, which lie in the x-y plane. The third points along z, and is
    the height of the box about z = 0 that holds its plane waves.
    """

    lattice: np.ndarray
    positions: np.ndarray
    film: bool = False

    @property
    def dimensions(self) -> int:
        """In how many directions it repeats."""
        return 2 if self.film else 3

    @property
    def periodic(self) -> np.ndarray:
        return np.arange(3) < self.dimensions

    @property
    def height(self) -> float:
        """Of a film's box."""
        return float(self.lattice[2, 2])

    @property
    def size(self) -> float:
        """The volume, or a film's area."""
        return self.volume / self.height if self.film else self.volume

    @property
    def size_name(self) -> str:
        return "area" if self.film else "volume"

    @property
    def coordinates(self) -> np.ndarray:
        """The positions as files give them: in a film, two fractions and a height in bohr."""
        return self.positions * [1, 1, self.height] if self.film else self.positions

    def with_height(self, height: float) -> "Cell":
        """The film in another box."""
        stretch = np.array([1, 1, height / self.height])
        return replace(self, lattice=self.lattice * stretch[:, None], positions=self.positions / stretch)

    def strained(self, strain: np.ndarray) -> "Cell":
        """After x → (1 + strain) x, with the same fractional positions."""
        return replace(self, lattice=self.lattice + self.lattice @ strain.T)

    def as_crystal(self) -> "Cell":
        """For libraries that know only crystals: a film is stacked so far apart that it gains no symmetry."""
        if not self.film:
            return self
        lengths = np.linalg.norm(self.lattice, axis=1)
        return replace(self.with_height(2 * lengths.sum()), film=False)

    def flat(self, sizes: Sequence[int] | np.ndarray) -> tuple[int, int, int]:
        """The size of a mesh or a supercell, with 1 across a film."""
        return int(sizes[0]), int(sizes[1]), 1 if self.film else int(sizes[2])

    @cached_property
    def volume(self) -> float:
        return abs(float(np.linalg.det(self.lattice)))

    @cached_property
    def reciprocal(self) -> np.ndarray:
        """Reciprocal lattice vectors as rows, 2π included."""
        return 2 * np.pi * np.linalg.inv(self.lattice).T

    @cached_property
    def cartesian(self) -> np.ndarray:
        return self.positions @ self.lattice

    def reciprocal_points(self, cutoff: float, offset: np.ndarray) -> np.ndarray:
        """The integer vectors G with |G + offset| ≤ cutoff, shortest first. The offset is fractional."""
        extent = cutoff * np.linalg.norm(self.lattice, axis=1) / (2 * np.pi) + 1e-6
        axes = [np.arange(np.ceil(-r - o), np.floor(r - o) + 1, dtype=int) for r, o in zip(extent, offset, strict=True)]
        a, b, c = (np.outer(row, axis + o) for row, axis, o in zip(self.reciprocal, axes, offset, strict=True))
        lengths = np.sqrt(sum((x[:, None, None] + y[:, None] + z) ** 2 for x, y, z in zip(a, b, c, strict=True)))
        # The margin keeps a shell that lies exactly on the cutoff whole.
        inside = np.nonzero(lengths <= cutoff * (1 + 1e-9))
        points = np.stack([axis[i] for axis, i in zip(axes, inside, strict=True)], axis=1)
        lengths = np.linalg.norm((points + offset) @ self.reciprocal, axis=1)
        return points[np.argsort(lengths, kind="stable")]

    def fold(self, points: np.ndarray) -> np.ndarray:
        """The shortest images of fractional reciprocal points [n, 3]: those in the first Brillouin zone."""
        steps = np.stack(np.meshgrid(*[[0, -1, 1]] * 3, indexing="ij"), axis=-1).reshape(-1, 3)
        folded = points - np.round(points)
        while True:
            lengths = np.linalg.norm((folded[:, None] + steps) @ self.reciprocal, axis=-1)
            best = np.argmax(lengths <= lengths.min(axis=1, keepdims=True) + 1e-10, axis=1)
            if not best.any():
                return folded
            folded = folded + steps[best]
