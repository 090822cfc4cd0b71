"""Weinert's pseudo-charge: the smooth stand-in for a charge that has the same potential outside the spheres."""

from dataclasses import dataclass

import numpy as np

from flapwph.lapw.expansion import Expansion
from flapwph.lapw.fields import Field, FieldSpace
from flapwph.numerics.precision import as_pairs, like

Y00 = 1 / np.sqrt(4 * np.pi)


@dataclass(frozen=True, eq=False)
class SmoothCharge:
    """For a batch of charges: n, which is the plane waves plus the pseudo-charges [batch, G]; the pseudo-charges'
    moments [batch, L]; and y, which is n expanded about each atom [batch, L, term]."""

    smooth: np.ndarray
    moments: list[np.ndarray]
    local: list[np.ndarray]


def _with_moments(
    fields: FieldSpace, waves: np.ndarray, expanded: list[np.ndarray], true: list[np.ndarray]
) -> SmoothCharge:
    """From the plane waves [batch, G], their expansion about each atom, and the true moments."""
    smooth = np.zeros((len(waves), len(fields.coulomb_waves)), waves.dtype)
    smooth[:, : waves.shape[1]] = waves
    moments = [wanted - x[..., 0] for wanted, x in zip(true, expanded, strict=True)]
    for expansion, atoms in fields.alike(len(waves)):
        fields.add_seen_from(atoms, expansion.pseudo_charge(np.array([moments[a] for a in atoms])), smooth)
    return SmoothCharge(smooth, moments, list(map(about_atom, fields.expansions, expanded, moments)))


def about_atom(expansion: Expansion, expanded: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """The y of `SmoothCharge`, from the plane waves' expansion and the pseudo-charge's moments."""
    y = moments[..., None] * like(expansion.bumps, moments)
    y[..., : expansion.terms] += expanded
    return np.asarray(y)


def smooth_charge(fields: FieldSpace, density: Field, nuclei: bool = False) -> SmoothCharge:
    """Of densities [batch, ...] with no axis of components."""
    expanded = fields.charge_in_spheres(density.waves)
    true = [
        np.einsum("bLn,Ln->bL", s, like(form.moments, s))
        for s, form in zip(density.spheres, fields.radial, strict=True)
    ]
    if nuclei:
        for moments, atom in zip(true, fields.space.atoms, strict=True):
            moments[:, 0] -= 3 * Y00 * atom.atomic_number / atom.radius**3
    return _with_moments(fields, density.waves, expanded, true)


def local_potential(expansion: Expansion, y: np.ndarray) -> np.ndarray:
    """The derivative of ½ (y | y) with respect to y."""
    by_harmonic = as_pairs(np.ascontiguousarray(y.transpose(1, 2, 0)))
    return np.asarray((like(expansion.coulomb, y).mT @ by_harmonic).view(y.dtype).transpose(2, 0, 1))


def pull_back(
    fields: FieldSpace, smooth: np.ndarray, local: list[np.ndarray], on_moments: list[np.ndarray] | None = None
) -> tuple[Field, list[np.ndarray]]:
    """The chain rule through `smooth_charge`, for ⟨smooth, n⟩ - Σ ⟨local, y⟩ + Σ ⟨on_moments, moments⟩.

    Returns the derivative with respect to the density, and that with respect to each expansion of its plane waves.
    """
    spheres, on_expanded, felt = [], [], dict[int, np.ndarray]()
    for expansion, atoms in fields.alike(len(smooth)):
        felt |= zip(atoms, expansion.pseudo_charge_adjoint(fields.seen_from(atoms, smooth)), strict=True)
    for a, expansion in enumerate(fields.expansions):
        on_moment = felt[a] - (local[a] * like(expansion.bumps, smooth)).sum(axis=-1)
        if on_moments:
            on_moment += on_moments[a]
        on_x = -local[a][..., : expansion.terms]
        on_x[..., 0] -= on_moment
        spheres.append(on_moment[..., None] * like(fields.radial[a].moments, smooth))
        on_expanded.append(on_x)
    return Field(smooth[:, : len(fields.waves)] + fields.charge_in_spheres_adjoint(on_expanded), spheres), on_expanded
