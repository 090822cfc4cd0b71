"""The estimated errors of λ, ω_log, Tc and the resistivity, beside the change to far tighter settings.

The errors of the sampling, of the q mesh and of the basis hardly depend on each other. So each is removed in a pair of
runs of its own, the last two on few k points, and their ratios multiply.
"""

from itertools import islice

import numpy as np

from flapwph.input.qpoints import irreducible_points
from flapwph.model.settings import Settings
from flapwph.setup.larger_basis import larger_bases
from validation.error_crystals import defaults
from validation.lab import Lab, varied
from validation.page import Check, Data, Section, table

_QUANTITIES = {"λ": "lambda", "ω_log": "omega_log", "Tc": "tc_eliashberg", "resistivity": "resistivity"}
_ROOM_TEMPERATURE = 29
_NARROWER, _LEAST_TC = 0.6, 0.1


def _at_room(key: str, values: Data) -> float:
    return float(np.array(values)[_ROOM_TEMPERATURE, 0, 0] if key == "resistivity" else np.array(values))


def _totals(lab: Lab, settings: Settings, *options: str) -> np.ndarray:
    found = lab.report("coupling", settings, "--no-errors", *options)[0]["uncertainties"]
    return np.array([_at_room(key, found[key]["value"]) for key in _QUANTITIES.values()])


def _ratio(lab: Lab, tight: Settings, usual: Settings, mesh: int, width: float) -> np.ndarray:
    options = "--kmesh", *[str(mesh)] * 3, "--width", str(width)
    after, before = _totals(lab, tight, *options), _totals(lab, usual, *options)
    return np.divide(after, before, out=np.ones(len(after)), where=before > 0)


def _tight_steps(lab: Lab, settings: Settings, own: np.ndarray) -> dict[str, np.ndarray]:
    """The ratios of the totals."""
    physics = settings.physics
    assert physics.kpoints.mesh and settings.qmesh
    size, step = physics.kpoints.mesh[0], settings.qmesh[0]
    dense = varied(settings, kmesh=size + 2 * step, smearing_width=_NARROWER * physics.smearing_width)
    few, finer = varied(settings, kmesh=2 * step), (2 * step,) * 3
    *_, largest = islice(larger_bases(few.physics), 3)
    sampled = _totals(lab, dense, "--kmesh", *[str(14 * step)] * 3)
    return {
        "k mesh and smearing": np.divide(sampled, own, out=np.ones(len(own)), where=own > 0),
        "q mesh": _ratio(
            lab, Settings(few.physics, irreducible_points(few.physics, finer), finer), few, 8 * step, 0.01
        ),
        "basis": _ratio(lab, Settings(largest, few.qpoints, few.qmesh), few, 4 * step, 0.02),
    }


def _measure(lab: Lab, name: str) -> Data:
    settings = defaults(name)
    added = lab.added_time(name, "coupling", settings)
    found = lab.report("coupling", settings)[0]["uncertainties"]
    own = np.array([_at_room(key, found[key]["value"]) for key in _QUANTITIES.values()])
    steps = _tight_steps(lab, settings, own)
    true = np.abs(own * (np.prod(list(steps.values()), axis=0) - 1))
    figures = {
        words: {"true": [error], "estimate": [_at_room(key, found[key]["error"])], "dominant": found[key]["dominant"]}
        for (words, key), value, error in zip(_QUANTITIES.items(), own, true, strict=True)
        if words != "Tc" or value > _LEAST_TC
    }
    by_step = {words: own[0] * (ratios[0] - 1) for words, ratios in steps.items()}
    return figures | {"_added": added, "_lambda": own[0], "_steps": by_step, "_sources": found["lambda"]["errors"]}


def _present(data: Data) -> tuple[dict[str, str], list[Check]]:
    rows = []
    for name, figures in data.items():
        steps, sources = figures["_steps"], figures["_sources"]
        estimates = np.hypot(sources["k_mesh"], sources["smearing"]), sources["q_mesh"], sources["basis"]
        cells = [f"{step:+.3f} ({estimate:.3f})" for step, estimate in zip(steps.values(), estimates, strict=True)]
        rows.append([name, f"{figures['_lambda']:.3f}", *cells])
    heads = ["", "λ from the defaults", "k mesh and smearing", "q mesh", "Basis"]
    return {"errors-coupling": table(heads, rows)}, []


COUPLING_ERRORS = Section("errors-coupling", ("Na", "Pb", "Li", "K", "Ca", "V"), _measure, _present)
