import sys
import types

import numpy as np
import pytest

from flapwph.errors import FlapwphError
from flapwph.numerics import libxc

FUNCTIONALS = [(1, 7), (101, 130), (101, 7), (1, 130)]


def sample(ids, spins):
    random = np.random.default_rng(0)
    rho = 10 ** random.uniform(-2, 1, (spins, 20))
    if not libxc.needs_gradient(ids):
        return rho
    gradients = random.normal(size=(spins, 3, 20)) * rho[:, None] ** (4 / 3)
    sigma = [(gradients[i] * gradients[j]).sum(axis=0) for i in range(spins) for j in range(i, spins)]
    return np.vstack([rho, sigma])


def test_lookup_by_name_and_id():
    assert libxc.lookup("XC_GGA_X_PBE") == libxc.lookup(101) == libxc.Info(101, "gga_x_pbe", "gga", "exchange", "")
    assert "lda_c_vwn" in libxc.names()
    for unknown in ("pbe", "", "lda_x\0", "λ", -1, 0, 2**32 + 1):
        assert libxc.lookup(unknown) is None


@pytest.mark.parametrize(
    "name", ["hyb_gga_xc_pbeh", "mgga_x_scan", "lda_k_tf", "lda_x_2d", "gga_xc_vv10", "gga_x_lb", "hyb_lda_xc_lda0"]
)
def test_what_cannot_be_run_is_refused(name):
    info = libxc.lookup(name)
    assert not info.supported
    with pytest.raises(FlapwphError, match=info.obstacle):
        libxc.evaluate([info.id], np.ones((1, 1)), 1, 1)


def test_exchange_of_the_electron_gas():
    rho = np.array([[0.01, 1.0, 300.0]])
    expected = -0.75 * (3 / np.pi) ** (1 / 3) * rho[0] ** (4 / 3)
    np.testing.assert_allclose(libxc.evaluate([1], rho, 1, 1).energy, expected, rtol=1e-13)
    np.testing.assert_allclose(libxc.evaluate([1], np.vstack([rho, rho]) / 2, 2, 1).energy, expected, rtol=1e-13)


@pytest.mark.parametrize("spins", [1, 2])
@pytest.mark.parametrize("ids", FUNCTIONALS)
def test_derivatives_are_slopes(ids, spins):
    variables = sample(ids, spins)
    change = variables * np.random.default_rng(1).uniform(-1e-5, 1e-5, variables.shape)
    centre = libxc.evaluate(ids, variables, spins, 2)
    above, below = (libxc.evaluate(ids, variables + sign * change, spins, 1) for sign in (1, -1))
    np.testing.assert_allclose((above.energy - below.energy) / 2, (centre.first * change).sum(axis=0), rtol=1e-6)
    np.testing.assert_allclose((above.first - below.first) / 2, (centre.second * change).sum(axis=1), rtol=1e-5)


@pytest.mark.parametrize("spins", [1, 2])
@pytest.mark.parametrize("ids", FUNCTIONALS)
def test_no_density_gives_zero(ids, spins):
    variables = sample(ids, spins)[:, :4]
    variables[:spins] = [0.0, 1e-300, 1e-14, -0.3]
    assert not any(part.any() for part in libxc.evaluate(ids, variables, spins, 2))


@pytest.mark.parametrize("ids", FUNCTIONALS)
def test_full_polarisation_is_finite(ids):
    variables = sample(ids, 2)[:, :2]
    variables[1] = [0.0, -1e-3]
    result = libxc.evaluate(ids, variables, 2, 2)
    assert all(np.isfinite(part).all() for part in result)
    assert (result.energy < 0).all() and not result.second[1].any()


def test_pylibxc_is_preferred_unless_it_is_the_stub(monkeypatch):
    monkeypatch.setitem(sys.modules, "pylibxc", types.SimpleNamespace())
    bundled = libxc._library_paths()
    assert "pyscf" in bundled[0]
    monkeypatch.setitem(sys.modules, "pylibxc", types.SimpleNamespace(get_core_path=lambda: "theirs.so"))
    assert libxc._library_paths() == ["theirs.so", *bundled]
