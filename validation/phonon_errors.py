"""The estimated errors of frequencies, Z*, ε∞ and thermodynamics from the defaults, beside the true ones."""

from dataclasses import replace
from itertools import islice

import numpy as np

from flapwph.input.qpoints import irreducible_points
from flapwph.model.kpoints import PointIndex
from flapwph.model.settings import Settings
from flapwph.phonons.dielectric_errors import uncertain_dielectric
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.phonons.interpolation_error import interpolated_frequencies
from flapwph.phonons.modes import is_gamma
from flapwph.phonons.zone import default_mesh, sample_zone, thermodynamics
from flapwph.phonons.zone_errors import uncertain_thermodynamics
from flapwph.properties.dispersion.result import uncertain_frequencies
from flapwph.properties.fd.result import FdResult
from flapwph.properties.qha.result import QhaResult
from flapwph.setup.larger_basis import larger_bases
from flapwph.store.result import read_result
from flapwph.workflows.reader import Reader
from validation.error_crystals import CALIBRATION, TEST, compared, defaults
from validation.lab import Lab, frequencies
from validation.page import Data, Section, distinct
from validation.tight_phonons import compared_points, on_mesh, tight_results

_INTERPOLATED = ("Si", "NaCl", "LiF", "KCl", "Na", "NaF", "MgS", "Ne", "K")
_DISPLACED, _EXPANDED = ("Ar", "Na", "Ne", "K"), ("Si", "NaF")
_TEMPERATURES = np.array([100.0, 300.0, 1000.0])
_POINTS = np.random.default_rng(0).random((6, 3))


def _dielectric(stored: Reader, tight: dict[str, np.ndarray], after: str) -> Data:
    if (found := stored.dielectric()) is None:
        return {}
    uncertain = uncertain_dielectric(found, stored.dielectric_alternatives())
    figures = {f"ε∞, {after}": compared(uncertain["epsilon_infinity"][0, :1], tight["epsilon"][0, :1])}
    if np.abs(tight["charges"]).max() > 0.3:
        figures[f"Z*, {after}"] = compared(uncertain["born_charges"][:, 0, 0], tight["charges"][:, 0, 0])
    return figures


def _computed(lab: Lab, name: str) -> Data:
    settings = defaults(name)
    figures: Data = {"_added": lab.added_time(name, "dfpt", settings)}
    stored = Reader.of(settings, lab.command("dfpt", settings))
    tight, qpoints = tight_results(lab, settings, not stored.is_insulator), compared_points(settings)
    places = PointIndex(settings.qpoints).find(qpoints)
    found = uncertain_frequencies(stored.phonons())[places]
    true = np.array([frequencies(settings.physics, matrix) for matrix in tight["matrices"]])
    counts = np.zeros(true.shape, bool)
    for i, q in enumerate(qpoints):
        counts[i, distinct(true[i])] = True
        counts[i, :3] &= not is_gamma(q)
    figures["frequencies"] = compared(found[counts], true[counts])
    if name in _DISPLACED:
        by_fd = read_result(lab.command("fd", settings, "--supercell", "2 2 2"), FdResult).uncertainties["frequencies"]
        counts[np.abs(2 * qpoints - np.rint(2 * qpoints)).max(axis=1) > 1e-6] = False
        figures["frequencies, from `fd`"] = compared(by_fd[places][counts], true[counts])
    if stored.is_insulator:
        alone = Lab(lab.scratch("born"))
        figures["_added_born"] = alone.added_time(name, "born", settings)
        by_born = Reader.of(settings, alone.command("born", settings))
        figures |= _dielectric(stored, tight, "from `dfpt`") | _dielectric(by_born, tight, "from `born`")
    return figures


def _model(lab: Lab, settings: Settings, *options: str) -> HarmonicModel:
    return Reader.of(settings, lab.command("dfpt", settings, *options)).dfpt_model()


def _sums_and_frequencies(model: HarmonicModel) -> tuple[np.ndarray, np.ndarray]:
    sample = sample_zone(model, default_mesh(model.physics.cell))
    return thermodynamics(sample, _TEMPERATURES)[:, 1:], model.modes(_POINTS)[0]


def _with_meshes(settings: Settings, k: int, q: int) -> Settings:
    physics = on_mesh(settings.physics, k)
    return replace(settings, physics=physics, qmesh=(q, q, q), qpoints=irreducible_points(physics, (q, q, q)))


def _tight_runs(settings: Settings, metal: bool) -> tuple[Settings, Settings, Settings]:
    """Both meshes at one and a half times their size, and then the largest basis and the input's on coarse ones."""
    assert settings.physics.kpoints.mesh and settings.qmesh
    k, q = settings.physics.kpoints.mesh[0], 3 * settings.qmesh[0] // 2
    small = _with_meshes(settings, 8 if metal else 4, 4)
    *_, largest = islice(larger_bases(small.physics), 3)
    return _with_meshes(settings, q * -(-3 * k // (2 * q)), q), replace(small, physics=largest), small


def _interpolated(lab: Lab, name: str) -> Data:
    model = _model(lab, settings := defaults(name))
    runs = _tight_runs(settings, model.phonons.evidence.is_metal)
    dense, large, own = (_sums_and_frequencies(_model(lab, run, "--no-errors")) for run in runs)
    sums, between = (a + b - c for a, b, c in zip(dense, large, own, strict=True))
    sample = sample_zone(model, default_mesh(model.physics.cell), with_errors=True)
    found = uncertain_thermodynamics(model, sample, _TEMPERATURES)
    figures = {key.replace("_", " "): compared(found[key], sums[:, i]) for i, key in enumerate(found)}
    return figures | {"interpolated frequencies": compared(interpolated_frequencies(model, _POINTS), between)}


def _expanded(lab: Lab, name: str) -> Data:
    """Of an insulator, at 100 K and at 300 K."""
    settings, places = defaults(name), [10, 30]
    keys = {"volume_bohr3": "volume", "expansion": "expansion", "bulk_modulus_gpa": "bulk modulus"}
    figures: Data = {"_added_qha": lab.added_time(name, "qha", settings)}
    found = read_result(lab.command("qha", settings), QhaResult).uncertainties
    tight = [lab.report("qha", run, "--no-errors", "--points", "5")[0] for run in _tight_runs(settings, False)]
    for key, words in keys.items():
        dense, large, own = (np.array(each[key])[places] for each in tight)
        figures[f"{words}, from `qha`"] = compared(found[key][places], dense + large - own)
    return figures


PHONON_ERRORS = Section("errors-phonons", CALIBRATION + TEST, _computed, lambda _: ({}, []))
ZONE_ERRORS = Section("errors-zone", _INTERPOLATED, _interpolated, lambda _: ({}, []))
EXPANSION_ERRORS = Section("errors-expansion", _EXPANDED, _expanded, lambda _: ({}, []))
