"""Rungs 2 and 3: the Poisson solver against Ewald sums, and each term's derivatives against differences."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from crystals import BORON, CRYSTALS, LOPSIDED, NITROGEN, PBE, lopsided, moved
from scipy.special import erfc

from flapwph.lapw.fields import Field, FieldSpace
from flapwph.lapw.space import Space
from flapwph.scf.start import overlapping_atoms
from flapwph.terms import xc
from flapwph.terms.coulomb import Coulomb
from flapwph.terms.total import TERMS

pytestmark = pytest.mark.solver

STEP = 1e-4
RANDOM = np.random.default_rng(1)
DIRECTION = RANDOM.normal(size=(2, 3))


def fields_of(physics):
    return FieldSpace.of_ground_state(Space(physics, symmetry=False))


def ewald(cell, charges, q, eta=0.6):
    """The energy of point charges in a neutralising background, and their force constants at q."""
    steps = np.indices((13, 13, 13)).reshape(3, -1).T - 6

    def pair_sums(q):
        """Σ_R exp(iq·R) times 1/r and its second derivatives between atom a in cell 0 and atom b in cell R."""
        apart = cell.cartesian[:, None, None] - cell.cartesian[None, :, None] - steps @ cell.lattice
        r = np.linalg.norm(apart, axis=-1)
        r[r == 0] = 1e3
        phase, bell = np.exp(2j * np.pi * steps @ q), 2 * eta / np.sqrt(np.pi) * np.exp(-((eta * r) ** 2))
        radial = (erfc(eta * r) / r + bell) / r**2
        near = np.einsum("abr,abri,abrj->aibj", phase * (3 * radial + 2 * eta**2 * bell) / r**2, apart, apart)
        near -= np.einsum("ab,ij->aibj", radial @ phase, np.eye(3))
        p = (steps + q)[np.abs(steps + q).sum(axis=1) > 0] @ cell.reciprocal
        squares = (p**2).sum(axis=1)
        weights = 4 * np.pi / cell.volume * np.exp(-squares / (4 * eta**2)) / squares
        waves = weights * np.exp(1j * (cell.cartesian[:, None] - cell.cartesian) @ p.T)
        return erfc(eta * r) / r @ phase + waves.sum(axis=-1), near - np.einsum("abp,pi,pj->aibj", waves, p, p)

    potential, curvature = pair_sums(np.zeros(3))
    energy = 0.5 * charges @ potential.real @ charges - eta / np.sqrt(np.pi) * charges @ charges
    energy -= np.pi * charges.sum() ** 2 / (2 * eta**2 * cell.volume)
    matrix = -np.einsum("a,aibj,b->aibj", charges, pair_sums(q)[1], charges)
    for a, charge in enumerate(charges):
        matrix[a, :, a] += charge * np.einsum("ibj,b->ij", curvature[a], charges)
    return energy, matrix.reshape(3 * len(charges), -1)


def test_nuclei_in_a_uniform_background_match_the_ewald_sum():
    base = CRYSTALS["insulator"]
    atoms = tuple(replace(atom, grid_points=800, log_increment=0.016) for atom in base.atoms)
    fields = fields_of(replace(base, atoms=atoms, gmax=20.0))
    charges, q = np.array([3.0, 9.0]), np.array([0.13, -0.27, 0.4])
    density = fields.zeros(1, dtype=float)
    density.waves[0, 0] = charges.sum() / base.cell.volume
    for sphere in density.spheres:
        sphere[0, 0] = np.sqrt(4 * np.pi) * charges.sum() / base.cell.volume
    term = Coulomb(fields, density)
    energy, matrix = ewald(base.cell, charges, q)
    assert term.energy == pytest.approx(energy, abs=1e-7)
    assert np.abs(term.linearise(FieldSpace(fields.space, q, fields.radial), np.eye(6)).curvature - matrix).max() < 1e-6


# A term is tested in each lopsided crystal that asks for it, or else in the others here that do.
SETTINGS = {name: CRYSTALS[name] for name in LOPSIDED} | {
    "molecule, D3": lopsided(
        [BORON, NITROGEN], (1, 1, 1), 2.6, (0.14, 0.1, 0.17), functional=PBE, dispersion=True, kmax=1.5, gmax=3.0
    )
}


def crystals_with(kind):
    names = [name for name, physics in SETTINGS.items() if kind.is_in(physics)]
    return [name for name in names if name in LOPSIDED] or names


CASES = [(kind, name) for kind in TERMS for name in crystals_with(kind)]


def test_every_term_is_in_some_crystal():
    assert {kind for kind, _ in CASES} == set(TERMS)


@cache
def setting(name):
    """A crystal, a density, and a change of its charge and magnetisation."""
    physics = SETTINGS[name]
    density = overlapping_atoms(fields_of(physics))
    other = overlapping_atoms(fields_of(moved(physics, 0.1 * DIRECTION[::-1])))
    factors = np.diag(np.linspace(0.8, 1.1, physics.spin.components))
    for field in density, other:
        noise = [RANDOM.normal(0, 0.05, matrix.shape) for matrix in field.shells]
        field.shells = [
            matrix + each + each.mT * (not physics.spin.spinors)
            for matrix, each in zip(field.shells, noise, strict=True)
        ]
    return physics, density, other.combined(physics.spin.joined @ factors @ physics.spin.resolved) - density


def slope(function):
    return (function(STEP) - function(-STEP)) * (0.5 / STEP)


def assert_close(got: Field, wanted: Field):
    for a, b in zip(
        [got.waves, *got.spheres, *got.shells], [wanted.waves, *wanted.spheres, *wanted.shells], strict=True
    ):
        assert np.abs(a - b).max() <= 2e-6 * np.abs(b).max()


@pytest.mark.parametrize(("kind", "name"), CASES)
class TestTerm:
    def test_potential_is_the_slope_of_the_energy(self, kind, name):
        physics, density, change = setting(name)
        fields = fields_of(physics)
        wanted = slope(lambda h: kind(fields, density + change * h).energy)
        potential = kind(fields, density).potential
        assert (potential.dot(change) if potential else 0) == pytest.approx(wanted, rel=1e-6)

    @pytest.mark.parametrize("size", [2, 5])
    def test_shares_add_up(self, kind, name, size):
        physics, density, change = setting(name)
        fields = fields_of(physics)
        whole, shares = kind(fields, density), [kind.share(fields, density, rank, size) for rank in range(size)]
        for value in (
            lambda term: term.energy,
            lambda term: term.gradient(),
            lambda term: term.potential.dot(change) if term.potential else 0,
            lambda term: np.concatenate(term.spherical, axis=1) if term.spherical else 0,
        ):
            assert np.allclose(sum(value(share) for share in shares if share), value(whole), rtol=1e-12, atol=1e-13)

    def test_kernel_is_the_slope_of_the_potential(self, kind, name):
        physics, density, change = setting(name)
        fields = fields_of(physics)
        term = kind(fields, density)
        got = term.kernel(fields, change.map(lambda part: part[None] + 0j))
        if got is None:
            other = kind(fields, density + change).potential
            assert other is None or (other - term.potential).dot(change) == 0
        else:
            assert_close(got[0], slope(lambda h: kind(fields, density + change * h).potential))

    def test_explicit_derivatives_are_slopes_in_the_positions(self, kind, name):
        physics, density, _ = setting(name)
        terms = {h: kind(fields_of(moved(physics, h * DIRECTION)), density) for h in (-STEP, STEP)}
        fields, u = fields_of(physics), DIRECTION.ravel()
        term = kind(fields, density)
        linear = term.linearise(fields, u[None])
        assert term.gradient().ravel() @ u == pytest.approx(slope(lambda h: terms[h].energy), rel=1e-5)
        wanted = slope(lambda h: terms[h].gradient()).ravel()
        assert np.abs(linear.curvature @ u - wanted).max() <= 1e-6 * np.abs(wanted).max()
        if term.potential is None:
            assert linear.displaced is None
            return
        got = (linear.displaced or fields.zeros(1, fields.components))[0]
        wanted = slope(lambda h: terms[h].potential)
        scale = np.abs(wanted.waves).max()
        for a, b in zip([got.waves, *got.spheres], [wanted.waves, *wanted.spheres], strict=True):
            assert np.abs(a - b).max() <= 1e-6 * scale


@pytest.mark.parametrize("name", ["magnet, GGA, tails, Gauss, shifted", "magnet, non-collinear, GGA, U"])
def test_a_gga_kernel_is_the_same_on_the_small_grid(name, monkeypatch):
    physics = CRYSTALS[name]
    fields = FieldSpace.of_ground_state(Space(physics))
    density = overlapping_atoms(fields)
    wave = FieldSpace(fields.space, np.array([0.3, 0.1, 0.45]), fields.radial).without_tails()
    change = wave.zeros(1, wave.components)
    change.waves[:] = np.random.default_rng(0).normal(size=(*change.waves.shape, 2)) @ [1, 1j]
    assert xc.small_grid(fields.space)
    small = xc.ExchangeCorrelation(fields, density).kernel(wave, change).waves
    monkeypatch.setattr(xc, "small_grid", lambda _: None)
    whole = xc.ExchangeCorrelation(fields, density).kernel(wave, change).waves
    assert np.abs(small - whole).max() < 1e-10 * np.abs(whole).max()
