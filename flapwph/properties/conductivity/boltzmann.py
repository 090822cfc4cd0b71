"""Boltzmann's equation for three-phonon and isotope scattering, by phono3py, with tetrahedra."""

import os
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import dataclass
from io import StringIO
from math import prod
from typing import Any
from unittest.mock import patch

import numpy as np

from flapwph.anharmonic.real_space import CubicConstants
from flapwph.model.at_once import AtOnce
from flapwph.model.meshes import Mesh
from flapwph.model.physics import Physics
from flapwph.numerics.units import THZ_PER_INVERSE_CM
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.properties.conductivity.strengths import Strengths
from flapwph.properties.conductivity.to_phono3py import mass_variances, set_third_order, to_phono3py

OF_ANY_CELL = {"symmetrize_tetrahedra": True, "exclude_gamma_acoustic": True, "average_degenerate_weights": True}
"""With these, the result depends neither on the choice of the lattice vectors nor on rounding."""
_ASIDE = 1e-6
"""In THz. Isotopes scatter at a frequency that the mesh's tetrahedra have at their corners, and some at all four. So
phono3py steps aside, but by no more than the rounding errors of a dipole sum, and can get any width."""
_VOIGT = [[0, 5, 4], [5, 1, 3], [4, 3, 2]]


@dataclass(frozen=True)
class Choices:
    """The `full` solution, or else that of the relaxation-time approximation."""

    mesh: Mesh
    temperatures: tuple[float, ...]
    full: bool
    isotopes: bool


@dataclass(frozen=True, eq=False)
class Transport(AtOnce):
    """By temperature: `kappa` and `kappa_rta` [3, 3] in W/(m K), and for the irreducible `qpoints` [q, mode] the rest.

    `full_widths` at half the maximum, in cm⁻¹, have the `isotope_widths` in them, which no temperature changes.
    `free_paths` are in nm, and the `shares` add up to the trace of κ. `stars` is each point's of the whole mesh.
    """

    kappa: np.ndarray
    kappa_rta: np.ndarray
    qpoints: np.ndarray
    weights: np.ndarray
    stars: np.ndarray
    frequencies: np.ndarray
    full_widths: np.ndarray
    isotope_widths: np.ndarray
    free_paths: np.ndarray
    shares: np.ndarray


def lifetimes(full_widths: np.ndarray) -> np.ndarray:
    """In ps: the time in which a mode's excess of phonons falls by e. It is not-a-number without a width."""
    return np.asarray(1 / (2 * np.pi * THZ_PER_INVERSE_CM * np.where(full_widths > 0, full_widths, np.nan)))


def _sizes(physics: Physics, mesh: Mesh) -> tuple[float, int]:
    """About the irreducible points, and the modes of each."""
    rotations = {(sign * op.rotation).tobytes() for op in physics.symmetry for sign in (1, -1)}
    return min(prod(mesh) / len(rotations) + 1.5 * prod(mesh) ** (2 / 3) / len(rotations) ** 0.5, prod(mesh)), 3 * len(
        physics.atoms
    )


def transport_bytes(physics: Physics, choices: Choices) -> tuple[float, float]:
    """The memory whatever the temperatures, and what the full solution adds for each that it takes at once."""
    points, modes = _sizes(physics, choices.mesh)
    matrix = 8 * (3 * points * modes) ** 2 * choices.full
    return 5e8 + 70 * prod(choices.mesh) * modes**3 + 3 * matrix, matrix


def transport_cost(physics: Physics, choices: Choices) -> float:
    """In the units of `dfpt.duration`."""
    (points, modes), count = _sizes(physics, choices.mesh), len(choices.temperatures)
    scattering = points * prod(choices.mesh) * modes**3 * (4e3 + 200 * count * (1 + 10 * choices.full))
    return 2e11 + scattering + choices.full * count * 10 * (3 * points * modes) ** 3


def _stars(grid: Any, solved: Any, sign: float) -> np.ndarray:
    mesh, stars = grid.D_diag, np.zeros(grid.D_diag, int)
    for rotation in grid.rotations:
        images = sign * grid.addresses[solved.grid_points] @ rotation.T % mesh
        stars[tuple(images.astype(int).T)] = np.arange(len(images))
    return stars


class Boltzmann:
    """For one harmonic `model`, and third-order constants of one mesh. phono3py takes seconds to set their cells up."""

    def __init__(self, model: HarmonicModel) -> None:
        self.model, self._made = model, list[Any]()

    def _with(self, cubic: CubicConstants, mesh: Mesh) -> Any:
        os.environ.setdefault("RAYON_NUM_THREADS", "1")
        (made,) = self._made = self._made or [to_phono3py(self.model, cubic)]
        set_third_order(made, cubic)
        made.mesh_numbers = list(mesh)
        made.init_phph_interaction(**OF_ANY_CELL)
        return made

    def solve(self, cubic: CubicConstants, choices: Choices, memory: float, check: Callable[[], None]) -> Transport:
        """`check` is called at every q, and may raise."""
        physics, temperatures, parts = self.model.physics, choices.temperatures, []
        always, matrix = transport_bytes(physics, choices)
        batch = max(int((memory - always) / matrix), 1) if choices.full else len(temperatures)
        options: dict[str, Any] = {"is_LBTE": choices.full, "pinv_solver": 3}
        if choices.isotopes and (variances := mass_variances(self.model)).any():
            options |= {"is_isotope": True, "mass_variances": variances, "use_isotope_two_sided_weights": True}
        with redirect_stdout(StringIO()), patch("phono3py.other.isotope._FREQUENCY_POINT_SHIFT", _ASIDE, create=True):
            made = self._with(cubic, choices.mesh)
            options["is_full_pp"] = Strengths(made).take_over(check)
            for start in range(0, len(temperatures), batch):
                made.run_thermal_conductivity(temperatures=temperatures[start : start + batch], **options)
                parts.append(_by_temperature(made.thermal_conductivity, choices.full))
        by_temperature = (np.concatenate(each) for each in zip(*parts, strict=True))
        return _transport(made.thermal_conductivity, np.sign(np.linalg.det(physics.cell.lattice)), *by_temperature)


def _of_isotopes(solved: Any) -> np.ndarray:
    return np.zeros(solved.frequencies.shape) if solved.gamma_isotope is None else np.asarray(solved.gamma_isotope[0])


def _by_temperature(solved: Any, full: bool) -> tuple[np.ndarray, ...]:
    """phono3py's gamma is a half width in THz, and its velocities are in THz Å."""
    widths = 2 * (solved.gamma[0] + _of_isotopes(solved)) / THZ_PER_INVERSE_CM
    speeds = np.linalg.norm(solved.group_velocities, axis=-1)
    paths = np.linalg.norm(solved.mfp[0], axis=-1) if full else np.nan_to_num(speeds * lifetimes(widths))
    tensors = (each[0][:, _VOIGT] for each in (solved.kappa, solved.kappa_RTA if full else solved.kappa))
    return *tensors, widths, paths / 10, solved.mode_kappa[0][..., :3].sum(axis=-1) / solved.grid_weights.sum()


def _transport(solved: Any, sign: float, *by_temperature: np.ndarray) -> Transport:
    kappa, kappa_rta, widths, paths, shares = by_temperature
    points = (
        sign * solved.qpoints,
        solved.grid_weights / solved.grid_weights.sum(),
        _stars(solved.bz_grid, solved, sign),
    )
    frequencies, of_isotopes = solved.frequencies / THZ_PER_INVERSE_CM, 2 * _of_isotopes(solved) / THZ_PER_INVERSE_CM
    return Transport(kappa, kappa_rta, *points, frequencies, widths, of_isotopes, paths, shares)
