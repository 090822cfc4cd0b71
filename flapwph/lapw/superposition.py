"""Spherical densities that reach beyond their spheres and move rigidly with their atoms."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from flapwph.lapw.fields import Field, FieldSpace
from flapwph.numerics import zernike
from flapwph.numerics.harmonics import degrees, shell

_ATOMS_AT_ONCE = 4


def everywhere(fields: FieldSpace, waves: np.ndarray, lmax: int | None = None, real: bool = True) -> Field:
    """The field that equals the plane waves [..., G] in the spheres too, up to `lmax`."""
    spheres = []
    for expansion, form, phases in zip(fields.expansions, fields.radial, fields.waves.phases, strict=True):
        coefficients = expansion.analyse(waves * phases, lmax)
        spheres.append(form.from_zernike(coefficients.real if real else coefficients))
    return Field(waves, spheres)


def charge_everywhere(fields: FieldSpace, waves: np.ndarray) -> Field:
    """The same for a real charge, with all l."""
    pairs = zip(fields.radial, fields.charge_in_spheres(waves), strict=True)
    return Field(waves, [form.from_zernike(coefficients.real) for form, coefficients in pairs])


def fourier_coefficients(fields: FieldSpace, charge: Field) -> np.ndarray:
    """The true Fourier coefficients [..., G] of a charge, with its spheres in place of the plane waves there."""
    excesses = fields.charge_in_spheres(charge.waves)
    for excess, sphere, form in zip(excesses, charge.spheres, fields.radial, strict=True):
        terms = excess.shape[-1]
        excess *= -(form.mesh.radius**3 / (2 * zernike.orders(form.lmax, terms) + 1))[degrees(form.lmax)]
        for l, table in enumerate(form.zernike(form.lmax, terms)):
            excess[..., shell(l), :] += (sphere[..., shell(l), :] * form.volumes) @ table.T
    return np.asarray(charge.waves + fields.charge_in_spheres_adjoint(excesses) / fields.space.cell.volume)


def centred(fields: FieldSpace, transforms: Sequence[np.ndarray]) -> np.ndarray:
    """The plane waves [atom, component, G] of densities with the Fourier integrals transforms[atom][component, G]."""
    return np.array(transforms) * fields.waves.phases.conj()[:, None] / fields.space.cell.volume


class RigidTails:
    """The derivatives of ⟨V, t⟩, where t is `everywhere` of the sum of the atoms' smooth densities `tails`.

    An atom's move shifts its own tail, and also the point about which all tails are expanded in its sphere.
    """

    def __init__(self, fields: FieldSpace, tails: np.ndarray, lmax: int, potential: Field) -> None:
        self._fields, self._lmax, self._total = fields, lmax, tails.sum(axis=0)
        self._inside = []
        for sphere, form, expansion in zip(potential.spheres, fields.radial, fields.expansions, strict=True):
            l = degrees(min(lmax, form.lmax))
            self._inside.append(np.einsum("sLr,Lnr->sLn", sphere[:, : len(l)], form.zernike(l[-1], expansion.terms)[l]))
        inside = self._seen_by_waves(fields)
        felt = potential.waves + inside.sum(axis=0)
        tail_moves = [fields.waves.shift_derivatives(felt, tail) for tail in tails]
        sphere_moves = [fields.waves.shift_derivatives(self._total, part) for part in inside]
        self.gradient = np.array([a[0] + b[0] for a, b in zip(tail_moves, sphere_moves, strict=True)])
        self._on_site = block_diag(*(a[1] + b[1] for a, b in zip(tail_moves, sphere_moves, strict=True)))

    def _seen_by_waves(self, fields: FieldSpace) -> np.ndarray:
        return np.array([fields.from_sphere(a, inside) for a, inside in enumerate(self._inside)])

    @cached_property
    def _slopes(self) -> list[np.ndarray]:
        """How the expansion of all tails about each atom changes as it moves."""
        shifted, pairs = (
            -self._fields.waves.shifted(self._total),
            zip(self._fields.expansions, self._fields.waves.phases, strict=True),
        )
        return [expansion.analyse(shifted * phases, self._lmax) for expansion, phases in pairs]

    def displaced(self, fields: FieldSpace, tails: np.ndarray) -> tuple[Field, np.ndarray]:
        """The density response [3·atoms, component, ...] and the second derivative, from the tails at that q."""
        waves = np.empty((3 * len(tails), *tails.shape[1:]), complex)
        density = Field(waves, fields.zeros(*waves.shape[:2]).spheres)
        # A few atoms at a time, so that the temporary arrays stay small.
        for start in range(0, len(tails), _ATOMS_AT_ONCE):
            rows = slice(3 * start, 3 * (start + _ATOMS_AT_ONCE))
            waves[rows] = np.concatenate([fields.waves.shifted(tail) for tail in tails[start : start + _ATOMS_AT_ONCE]])
            for sphere, part in zip(
                density.spheres, everywhere(fields, waves[rows], self._lmax, real=False).spheres, strict=True
            ):
                sphere[rows] = part
        for a, (form, slope) in enumerate(zip(fields.radial, self._slopes, strict=True)):
            density.spheres[a][3 * a : 3 * a + 3] += form.from_zernike(slope)
        moved = (fields.waves.shifted(fields.from_sphere(a, inside)) for a, inside in enumerate(self._inside))
        cross = np.concatenate([part.reshape(3, -1).conj() @ waves.reshape(len(waves), -1).T for part in moved])
        return density, self._on_site + cross + cross.conj().T
