"""The third derivatives that come from an atom's moving through plane waves.

Apart from the states, the energy depends on a position τ only through what that atom sees of some plane-wave fields f:
a vector x(τ) = ∫ kernel(r - τ) f(r), whose derivatives by τ are those of f. It is at most quadratic in those x. With
its derivative P by x, the `conjugate`, the third derivative along the line of the first-order changes is

    Σ u₂·(P₁ ∇x[f₃]) + Σ u₂u₃:(P₁ ∇∇x[f] + P ∇∇x[f₁]) + u₁u₂u₃⋮P ∇∇∇x[f],

summed over the distinct orders. So each q has its P₁, its `slopes` ∇x[f₁] and its `curvatures`, and a triplet only
multiplies them. The fields are the density and the Coulomb potential; the core tails and the potential that they feel;
and the density of the exchange-correlation energy, which the step function's holes see.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from flapwph.lapw.fields import Field, FieldSpace
from flapwph.lapw.pseudocharge import about_atom, local_potential, pull_back, smooth_charge
from flapwph.lapw.waves import PlaneWaves
from flapwph.numerics.harmonics import degrees
from flapwph.scf.potential import KohnSham


@dataclass(frozen=True, eq=False)
class _View:
    """`see` takes an atom and coefficients [..., G] of the `waves` to its x [..., L, n]."""

    waves: PlaneWaves
    see: Callable[[int, np.ndarray], np.ndarray]

    def derivatives(self, a: int, fields: np.ndarray, order: int) -> np.ndarray:
        """[field, 3, ..., 3, L, n]."""
        factors = np.ones(len(self.waves))
        for _ in range(order):
            factors = factors[..., None, :] * 1j * self.waves.vectors.T
        return np.array([self.see(a, factors * field) for field in fields])


def _expansion(fields: FieldSpace, lmax: int | None = None) -> _View:
    return _View(fields.waves, lambda a, f: fields.expansions[a].analyse(f * fields.waves.phases[a], lmax))


def _moments(fields: FieldSpace) -> _View:
    waves = fields.coulomb_waves
    return _View(waves, lambda a, f: fields.expansions[a].pseudo_charge_adjoint(f * waves.phases[a])[..., None])


def _overlap(waves: PlaneWaves, attached: Sequence[np.ndarray]) -> _View:
    return _View(waves, lambda a, f: (f @ attached[a].conj())[..., None, None])


def _holes(fields: FieldSpace) -> _View:
    waves = fields.step_waves
    return _overlap(waves, [waves.hole(a, radius) for a, radius in enumerate(fields.space.radii)])


class _Contact:
    """One field of the ground state, with its conjugates [L, n] by atom."""

    def __init__(self, view: _View, field: np.ndarray, conjugates: Sequence[np.ndarray]) -> None:
        self._conjugates, derivatives = conjugates, partial(view.derivatives, fields=field[None])
        self._slopes, self._curvatures = (
            [derivatives(a, order=order)[0].real for a in range(len(conjugates))] for order in (1, 2)
        )
        self.third = np.array([np.tensordot(derivatives(a, order=3)[0], p).real for a, p in enumerate(conjugates)])

    def changes(self, view: _View, fields: np.ndarray) -> list[np.ndarray]:
        """The whole change of each atom's x."""
        changes = [view.derivatives(a, fields, 0) for a in range(len(self._slopes))]
        for a, (change, slopes) in enumerate(zip(changes, self._slopes, strict=True)):
            change[3 * a : 3 * a + 3] += slopes
        return changes

    def curvatures(self, view: _View, fields: np.ndarray, conjugates: Sequence[np.ndarray] = ()) -> np.ndarray:
        """[atom, displacement, 3, 3]."""
        found = np.array([np.tensordot(view.derivatives(a, fields, 2), p) for a, p in enumerate(self._conjugates)])
        for total, change, own in zip(found, conjugates, self._curvatures, strict=False):
            total += np.tensordot(change, own, ((1, 2), (2, 3)))
        return found


@dataclass(frozen=True, eq=False)
class Contacts:
    """By atom, and then by displacement: `conjugates` [L, n], `slopes` [3, L, n] and `curvatures` [3, 3]."""

    conjugates: list[np.ndarray]
    slopes: list[np.ndarray]
    curvatures: np.ndarray

    @classmethod
    def of(cls, contact: _Contact, view: _View, fields: np.ndarray, conjugates: list[np.ndarray]) -> "Contacts":
        slopes = [view.derivatives(a, fields, 1) for a in range(len(conjugates))]
        return cls(conjugates, slopes, contact.curvatures(view, fields, conjugates))

    def __add__(self, other: "Contacts | np.ndarray") -> "Contacts":
        """Another set, whose L may end earlier, or only more curvatures."""
        if isinstance(other, np.ndarray):
            return Contacts(self.conjugates, self.slopes, self.curvatures + other)

        def joined(own: np.ndarray, more: np.ndarray) -> np.ndarray:
            widths = [(0, 0)] * (own.ndim - 2) + [(0, own.shape[-2] - more.shape[-2]), (0, 0)]
            return np.concatenate([own, np.pad(more, widths)], axis=-1)

        conjugates, slopes = map(joined, self.conjugates, other.conjugates), map(joined, self.slopes, other.slopes)
        return Contacts(list(conjugates), list(slopes), self.curvatures + other.curvatures)


def _moved(waves: PlaneWaves, attached: Sequence[np.ndarray]) -> np.ndarray:
    """The change [3·atoms, G] of functions that move with their atoms."""
    return np.concatenate([waves.shifted(each) for each in attached])


class _Coulomb:
    """See `terms.coulomb` for its quantities."""

    def __init__(self, fields: FieldSpace, density: Field) -> None:
        charge = smooth_charge(fields, density, nuclei=True)
        potential = fields.coulomb(charge.smooth)
        on_expanded = pull_back(fields, potential, list(map(local_potential, fields.expansions, charge.local)))[1]
        self._moments = [each[0].real for each in charge.moments]
        self._density = _Contact(_expansion(fields), density.waves[0], [each[0].real for each in on_expanded])
        self._potential = _Contact(_moments(fields), potential[0], [each[:, None] for each in self._moments])
        self.third = self._density.third + self._potential.third

    def at(self, fields: FieldSpace, density: Field) -> Contacts:
        waves, expansions = fields.coulomb_waves, fields.expansions
        expanded = self._density.changes(_expansion(fields), density.waves)
        parts = zip(density.spheres, fields.radial, expanded, strict=True)
        moments = [np.einsum("bLn,Ln->bL", sphere, form.moments) - x[..., 0] for sphere, form, x in parts]

        def pseudo_charges(each: Sequence[np.ndarray]) -> list[np.ndarray]:
            return [e.pseudo_charge(m + 0j) * p.conj() for e, m, p in zip(expansions, each, waves.phases, strict=True)]

        smooth = _moved(waves, pseudo_charges(self._moments)) + np.sum(pseudo_charges(moments), axis=0)
        smooth[:, : len(fields.waves)] += density.waves
        potential, on_expanded = fields.coulomb(smooth), []
        felt = self._potential.changes(_moments(fields), potential)
        for expansion, x, moment, on_moment in zip(expansions, expanded, moments, felt, strict=True):
            local = local_potential(expansion, about_atom(expansion, x, moment))
            on_expanded.append(-local[..., : expansion.terms])
            on_expanded[-1][..., 0] += (local * expansion.bumps).sum(axis=-1) - on_moment[..., 0]
        of_density = Contacts.of(self._density, _expansion(fields), density.waves, on_expanded)
        return of_density + Contacts.of(self._potential, _moments(fields), potential, [m[..., None] for m in moments])


class _Tails:
    """See `lapw.superposition`."""

    def __init__(self, kohn_sham: KohnSham) -> None:
        fields, self._kohn_sham = kohn_sham.fields, kohn_sham
        self._lmax, tails = fields.space.physics.core_tail_lmax, kohn_sham.tail_waves(fields)[:, 0]
        self._inside = [each[0] for each in self._in_spheres(fields, kohn_sham.potential)]
        felt = kohn_sham.potential.waves[0] + np.sum(self._as_waves(fields, self._inside), axis=0)
        self._expanded = _Contact(_expansion(fields, self._lmax), tails.sum(axis=0), self._inside)
        self._felt = _Contact(_overlap(fields.waves, list(tails)), felt, [np.ones((1, 1))] * len(tails))
        self.third = self._expanded.third + self._felt.third

    def _in_spheres(self, fields: FieldSpace, potential: Field) -> list[np.ndarray]:
        """The potential on the tails' expansions."""
        found = []
        for sphere, form, expansion in zip(potential.spheres, fields.radial, fields.expansions, strict=True):
            l = degrees(min(self._lmax, form.lmax))
            found.append(np.einsum("bLr,Lnr->bLn", sphere[:, : len(l)], form.zernike(l[-1], expansion.terms)[l]))
        return found

    @staticmethod
    def _as_waves(fields: FieldSpace, inside: Sequence[np.ndarray]) -> list[np.ndarray]:
        return [fields.from_sphere(a, each + 0j) for a, each in enumerate(inside)]

    def at(self, fields: FieldSpace, potential: Field) -> Contacts:
        tails, inside = list(self._kohn_sham.tail_waves(fields)[:, 0]), self._in_spheres(fields, potential)
        felt = potential.waves + np.sum(self._as_waves(fields, inside), axis=0)
        felt += _moved(fields.waves, self._as_waves(fields, self._inside))
        expanded = Contacts.of(self._expanded, _expansion(fields, self._lmax), _moved(fields.waves, tails), inside)
        return expanded + self._felt.curvatures(_overlap(fields.waves, tails), felt)


class AllContacts:
    """`energy` is that of exchange and correlation on the grid. No q changes the part `third` [atom, 3, 3, 3]."""

    def __init__(self, kohn_sham: KohnSham, energy: np.ndarray) -> None:
        fields = kohn_sham.fields
        self._coulomb = _Coulomb(fields, kohn_sham.density)
        self._holes = _Contact(_holes(fields), self._of_grid(fields, energy), [np.ones((1, 1))] * len(fields.radial))
        self._tails = _Tails(kohn_sham) if fields.space.physics.core_tails else None
        self.third = self._coulomb.third + self._holes.third + (self._tails.third if self._tails else 0)

    @staticmethod
    def _of_grid(fields: FieldSpace, values: np.ndarray) -> np.ndarray:
        return fields.space.cell.volume * fields.step_fourier.from_grid(values)

    def at(self, fields: FieldSpace, density: Field, potential: Field, energy: Callable[[int], np.ndarray]) -> Contacts:
        """From the changes [displacement, ...] of the whole density and potential, and each one's of the energy."""
        energies = np.array([self._of_grid(fields, energy(row)) for row in range(len(density.waves))])
        found = self._coulomb.at(fields, density) + self._holes.curvatures(_holes(fields), energies)
        return found + self._tails.at(fields, potential) if self._tails else found
