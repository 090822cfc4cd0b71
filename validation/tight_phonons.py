"""Force constants, Z* and ε∞ far nearer to convergence than those of the defaults.

The errors of the basis and of the sampling hardly depend on each other. So each is removed in a run of its own.
"""

from contextlib import closing
from dataclasses import replace
from functools import cache
from itertools import islice

import numpy as np

from flapwph.dfpt.denser_mesh import on_shifted_mesh
from flapwph.dfpt.solver import ResponseSolver
from flapwph.model.kpoints import KPoints
from flapwph.model.physics import Physics
from flapwph.model.settings import Settings
from flapwph.model.symmetry import little_group
from flapwph.phonons.modes import is_gamma
from flapwph.scf.results import Density
from flapwph.scf.solver import solve_ground_state
from flapwph.setup.larger_basis import larger_bases
from flapwph.store.fingerprint import fingerprint
from validation.lab import Lab

_POINTS, _NARROWER = 4, 0.6
_FEW = (3, 3, 3)
"""Shifted, since Γ would dominate ε∞ on so few points."""


def compared_points(settings: Settings) -> np.ndarray:
    """Γ if it has optical modes, and the four other points of the q mesh that have the most symmetry."""
    physics, others = settings.physics, settings.qpoints[~is_gamma(settings.qpoints)]
    order = np.argsort([-len(little_group(physics.symmetry, q)) for q in others], kind="stable")
    return np.vstack([np.zeros((int(len(physics.atoms) > 1), 3)), others[order[:_POINTS]]])


def on_mesh(physics: Physics, size: int) -> Physics:
    return replace(physics, kpoints=KPoints.regular((size, size, size)))


def _solved(lab: Lab, physics: Physics, qpoints: np.ndarray, field: Physics | None) -> dict[str, np.ndarray]:
    """The dielectric response has the k points of `field`."""

    @cache
    def density() -> Density:
        state = solve_ground_state(physics, tolerance=1e-6)
        assert state.converged
        return state.density

    path = lab.scratch("tight") / f"{fingerprint(physics)}.npz"
    if not path.exists():
        with closing(ResponseSolver(physics, density())) as solver:
            np.savez(path, matrices=[solver.force_constants(q, tolerance=0.03).matrix for q in qpoints])
    found = {"matrices": np.load(path)["matrices"]}
    if field and not (path := path.with_suffix(".field.npz")).exists():
        with closing(ResponseSolver(field, density(), on_mesh=False)) as solver:
            dielectric = solver.dielectric(tolerance=0.02)
        np.savez(path, epsilon=dielectric.epsilon_infinity, charges=dielectric.born_charges)
    return found | (dict(np.load(path)) if field else {})


def tight_results(lab: Lab, settings: Settings, metal: bool) -> dict[str, np.ndarray]:
    """Of a cubic crystal: `matrices` at the `compared_points`, and an insulator's `epsilon` and `charges`.

    A metal has twice the k points along each axis, and a narrower smearing. An insulator has one and a half times as
    many or more, and its field four shifted copies of the input's mesh. The basis is `precise`, at 1.25 times Kmax.
    """
    physics, qpoints = settings.physics, compared_points(settings)
    assert physics.kpoints.mesh and settings.qmesh
    size, step = physics.kpoints.mesh[0], settings.qmesh[0]
    dense = on_mesh(physics, 2 * size if metal else step * -(-3 * size // (2 * step)))
    if metal:
        dense = replace(dense, smearing_width=_NARROWER * physics.smearing_width)
    sampled = _solved(lab, dense, qpoints, None if metal else on_shifted_mesh(physics, physics.kpoints.mesh))
    coarse = on_mesh(physics, min(2 * step if metal else step, size))
    *_, largest = islice(larger_bases(coarse), 3)
    small, large = (
        _solved(lab, each, qpoints, None if metal else on_shifted_mesh(each, _FEW)) for each in (coarse, largest)
    )
    return {name: sampled[name] + large[name] - small[name] for name in sampled}
