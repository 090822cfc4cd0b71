"""phono3py at work on one worker: three-phonon and isotope scattering with tetrahedra, and what each mode carries."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stdout
from dataclasses import dataclass
from functools import cache
from io import StringIO
from typing import Any
from unittest.mock import patch

import numpy as np

from flapwph.anharmonic.real_space import CubicConstants
from flapwph.deferred import deferred
from flapwph.model.meshes import Mesh
from flapwph.numerics.units import THZ_PER_INVERSE_CM
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.properties.conductivity.strengths import Strengths
from flapwph.properties.conductivity.to_phono3py import mass_variances, set_third_order, to_phono3py

_degeneracy, _grids = deferred("phono3py.phonon.degeneracy"), deferred("phonopy.phonon.grid")

_OF_ANY_CELL = {"symmetrize_tetrahedra": True, "exclude_gamma_acoustic": True, "average_degenerate_weights": True}
"""With these, the result depends neither on the choice of the lattice vectors nor on rounding."""
_ASIDE = 1e-6
"""In THz. Isotopes scatter at a frequency that the mesh's tetrahedra have at their corners, and some at all four. So
phono3py steps aside, but by no more than the rounding errors of a dipole sum, and can get any width."""
_VOIGT = [[0, 5, 4], [5, 1, 3], [4, 3, 2]]


@dataclass(frozen=True, eq=False)
class Scattered:
    """[temperature, q, mode], or [q, mode] for the `frequencies` and `isotope_widths`. See `Transport` for the units.

    `tensors` [temperature, q, mode, 3, 3] are the parts of κ. The full solution also has the whole `kappa_rta`.
    """

    frequencies: np.ndarray
    isotope_widths: np.ndarray
    full_widths: np.ndarray
    free_paths: np.ndarray
    tensors: np.ndarray
    kappa_rta: np.ndarray | None


def lifetimes(full_widths: np.ndarray) -> np.ndarray:
    """In ps: the time in which a mode's excess of phonons falls by e. It is not-a-number without a width."""
    return np.asarray(1 / (2 * np.pi * THZ_PER_INVERSE_CM * np.where(full_widths > 0, full_widths, np.nan)))


@contextmanager
def _adjusted() -> Iterator[None]:
    """phono3py also spends a third of its time on finding the same few sets of degenerate modes again."""
    with ExitStack() as stack:
        stack.enter_context(redirect_stdout(StringIO()))
        stack.enter_context(patch("phono3py.other.isotope._FREQUENCY_POINT_SHIFT", _ASIDE, create=True))
        if own := getattr(_degeneracy, "_get_sets", None):
            known = cache(lambda content, kind: own(np.frombuffer(content, kind)))
            stack.enter_context(patch("phono3py.phonon.degeneracy._get_sets", lambda x: known(x.tobytes(), x.dtype)))
        yield


class Scattering:
    """For one harmonic model, and third-order constants of one mesh. phono3py takes seconds to set their cells up."""

    def __init__(self, model: HarmonicModel, cubic: CubicConstants) -> None:
        os.environ.setdefault("RAYON_NUM_THREADS", "1")
        with _adjusted():
            self._made: Any = to_phono3py(model, cubic)
        self._variances, self._sign = mass_variances(model), np.sign(np.linalg.det(model.physics.cell.lattice))
        self._options: dict[str, Any] = {}

    def prepare(self, cubic: CubicConstants, mesh: Mesh, isotopes: bool, check: Callable[[], None]) -> None:
        """`check` is called at every q, and may raise."""
        with _adjusted():
            set_third_order(self._made, cubic)
            self._made.mesh_numbers = list(mesh)
            self._made.init_phph_interaction(**_OF_ANY_CELL)
            self._options = {"pinv_solver": 3, "is_full_pp": Strengths(self._made).take_over(check)}
        if isotopes and self._variances.any():
            self._options |= {"is_isotope": True, "mass_variances": self._variances}
            self._options["use_isotope_two_sided_weights"] = True

    def irreducible(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Those points' places in phono3py's grid, their q in our cell, and the star of each point of the mesh."""
        grid = self._made.grid
        places = grid.grg2bzg[_grids.get_ir_grid_points(grid)[0]]
        steps, stars = np.rint(self._sign * grid.addresses[places]).astype(int), np.zeros(grid.D_diag, int)
        for rotation in grid.rotations:
            stars[tuple((steps @ rotation.T % grid.D_diag).T)] = np.arange(len(places))
        return places, steps / grid.D_diag, stars

    def solve(self, temperatures: Sequence[float], places: np.ndarray | None) -> Scattered:
        """The relaxation times at those places, or without any the full solution.

        phono3py's gamma is a half width in THz, and its velocities are in THz Å.
        """
        with _adjusted():
            self._made.run_thermal_conductivity(
                temperatures=temperatures, is_LBTE=places is None, grid_points=places, **self._options
            )
        solved, to_width = self._made.thermal_conductivity, 2 / THZ_PER_INVERSE_CM
        isotopes = 0 * solved.frequencies if solved.gamma_isotope is None else to_width * solved.gamma_isotope[0]
        widths, speeds = to_width * solved.gamma[0] + isotopes, np.linalg.norm(solved.group_velocities, axis=-1)
        paths = np.linalg.norm(solved.mfp[0], axis=-1) if places is None else np.nan_to_num(speeds * lifetimes(widths))
        return Scattered(
            solved.frequencies / THZ_PER_INVERSE_CM,
            isotopes,
            widths,
            paths / 10,
            solved.mode_kappa[0][..., _VOIGT] / np.prod(self._made.mesh_numbers),
            solved.kappa_RTA[0][:, _VOIGT] if places is None else None,
        )
