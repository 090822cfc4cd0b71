"""What `distort` does."""

import re
from collections.abc import Sequence
from fractions import Fraction
from math import lcm

import numpy as np

from flapwph.errors import InputError
from flapwph.input.validate import check_variant
from flapwph.model.lattice_symmetry import marked_lattice
from flapwph.model.physics import Physics
from flapwph.model.uncertain import Uncertain
from flapwph.numerics.units import HARTREE_EV
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.phonons.paths import COORDINATE, labelled_point
from flapwph.properties.distort.frozen_mode import FrozenMode, freeze
from flapwph.properties.distort.report import distort_report, scan_notices, scan_report
from flapwph.properties.distort.result import DistortResult, ScanResult
from flapwph.properties.distort.scan import Scan, scan_mode
from flapwph.properties.distort.walk import fits
from flapwph.setup.structure import space_group_name
from flapwph.store.result import Draft
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.publishing import publishing, spare_input
from flapwph.workflows.reader import Reader
from flapwph.workflows.stored_phonons import rests_on

MOST_ATOMS = 200
"""Of a supercell."""
_MANY_CELLS = 50
"""From here on, the search for the most symmetric combination of modes is slow."""
_AMPLITUDES = (0.1, 0.05, 0.02, 0.01)
_LEAST_REACH = 0.04


def _coordinate(text: str) -> Fraction:
    """A decimal such as 0.333 stands for the simple fraction that it is the rounding of."""
    if not re.fullmatch(COORDINATE, text):
        raise InputError(f"--q has {text!r}, which is no coordinate.", "Write it like --q 1/2 1/2 0.")
    given = Fraction(text)
    simple = given.limit_denominator(24)
    return simple if "." in text and abs(simple - given) < 5e-4 else given


def _point(physics: Physics, q: str | Sequence[str]) -> list[Fraction]:
    """From three coordinates, or from a label."""
    words = q.replace(",", " ").split() if isinstance(q, str) else q
    if len(words) != 3:
        words = [f"{x:.12f}" for x in labelled_point(physics, str(q))]
    return [_coordinate(word) for word in words]


def _announce_size(calculation: Calculation, q: Sequence[Fraction]) -> None:
    copies = lcm(*(x.denominator for x in q))
    atoms = copies * len(calculation.physics.atoms)
    if copies > 1 and atoms > MOST_ATOMS:
        raise InputError(
            f"The supercell is too large: {atoms:,} atoms in {copies:,} cells, and the limit is {MOST_ATOMS}.",
            "Give q as fractions with small denominators.",
        )
    wait = " Finding its symmetry can take minutes." * (copies > _MANY_CELLS)
    calculation.run.progress.say(f"The supercell has {atoms} atom{'s' * (atoms > 1)}.{wait}")


def _fitting_amplitude(frozen: FrozenMode, given: float | None) -> float:
    """By default the largest for which the spheres leave room."""
    *larger, last = _AMPLITUDES if given is None else (given,)
    for amplitude in larger:
        if fits(frozen, amplitude):
            return amplitude
    remedy = "Lower --amplitude, or change the input."
    check_variant(frozen.distorted(last), f"With an amplitude of {last:g} bohr", remedy)
    return last


def _scanned(
    calculation: Calculation, model: HarmonicModel, q: np.ndarray, frozen: FrozenMode, reach: float | None
) -> Scan:
    if reach is not None and abs(reach) < _LEAST_REACH:
        raise InputError(f"A scan up to {reach:g} bohr is too short.", f"Give --amplitude {_LEAST_REACH:g} or more.")
    if np.ptp(frozen.moves, axis=0).max() < 1e-3:
        raise InputError("This mode shifts the whole crystal, which costs no energy.", "Scan an optical mode.")
    frequencies, vectors = model.modes(q[None])
    known = Uncertain.of(frequencies, model.phonons.errors.at(q[None], frequencies, vectors))[0, frozen.degenerate[0]]
    return scan_mode(calculation, frozen, reach and abs(reach), dict(known.errors))


def _scan_draft(scan: Scan, given: FrozenMode, distorted: Draft[DistortResult]) -> Draft[ScanResult]:
    well, found = scan.well, {key: float(each.value) for key, each in scan.quantities.items()}
    values = {key: distorted.values[key] for key in ("q", "modes", "space_group")} | found
    values |= {"atoms": len(given.masses), "dfpt_frequency": given.frequency, "dfpt_curvature": 2 * given.energy(1)}
    values |= {"depth_mev": 1000 * HARTREE_EV * well.depth, "minimum_in_range": well.holds_minimum}
    values |= {"amplitudes": well.amplitudes, "energies": well.energies, "slopes": well.slopes}
    notices = [*distorted.notices, *scan_notices(scan, given)]
    return Draft(ScanResult, values, notices, distorted.options, scan.quantities, distorted.depends_on)


def compute(
    calculation: Calculation, q: str | Sequence[str], mode: int, amplitude: float | None, scan: bool
) -> DistortResult | ScanResult:
    settings, folder = calculation.settings, calculation.folder
    fractions, count = _point(settings.physics, q), 3 * len(settings.physics.atoms)
    if mode > count:
        raise InputError(f"There is no mode {mode}.", f"Modes count from 1 to {count}, ascending.")
    _announce_size(calculation, fractions)
    spare_input(calculation, DistortResult)
    point, stored = np.array(fractions, float), Reader.of(settings, folder)
    if stored.ground_state():
        calculation.examination()
    model = stored.model_at(point[None])
    given = freeze(model, fractions, mode - 1)
    found = _scanned(calculation, model, point, given, amplitude) if scan else None
    frozen, fitting = (found.frozen, found.well.best) if found else (given, _fitting_amplitude(given, amplitude))
    physics = frozen.distorted(fitting)
    values = {
        "q": point,
        "modes": frozen.degenerate + 1,
        "frequency": frozen.frequency,
        "amplitude": fitting,
        "energy": frozen.energy(fitting),
        "space_group": space_group_name(*marked_lattice(physics, frozen.masses)),
    }
    options = {"q": point, "mode": mode, "amplitude": amplitude}
    draft = Draft(DistortResult, values, model.phonons.notices, options, depends_on=rests_on(model))
    with publishing(calculation) as publish:
        scanned = publish(_scan_draft(found, given, draft), lambda made: scan_report(made, folder)) if found else None
        result = publish(draft, lambda made: distort_report(made, model, frozen, calculation))
    return scanned or result
