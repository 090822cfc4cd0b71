"""What `electrons` prints and writes, and its part of the page."""

from collections.abc import Mapping
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from flapwph.model.meshes import show
from flapwph.model.notice import Kind, Notice, warning
from flapwph.numerics.units import HARTREE_EV
from flapwph.properties.electrons.plots import electrons_figure
from flapwph.properties.electrons.reach import TRUSTED_TO
from flapwph.properties.electrons.result import (
    BANDS_TABLE,
    DOS_TABLE,
    VACUUM_TABLE,
    WEIGHTS_TABLE,
    ElectronsResult,
    Place,
)
from flapwph.properties.section import Cite, Section
from flapwph.report import text
from flapwph.report.files import Report, named, saved
from flapwph.report.markup import Markup, facts, tag
from flapwph.report.uncertainty import error_notes, shown
from flapwph.workflows.reader import Reader

_TOO_SMALL = (
    "This is a Kohn-Sham gap. Those of an LDA or a GGA are too small beside experiment, often by half; a U widens only "
    "those between its own shell's states."
)
_SPINS = ("up", "down")


def electron_notices(values: Mapping[str, Any], seemed_open: bool) -> list[Notice]:
    notices, trusted = [], values["trusted_up_to_ev"]
    if seemed_open and values["is_metal"]:
        words = "The bands overlap between the ground state's k points, on which it has a gap. It needs a denser mesh."
        notices.append(warning(Kind.K_MESH, words))
    if trusted is not None and trusted < values["gap_ev"] - 1e-3 and values["vacuum_level_ev"] is None:
        words = "The basis is too small for the conduction band. To mend it: flapwph init INPUT --preset normal -o NEW"
        notices.append(warning(Kind.BASIS, words))
    if (vacuum := values["vacuum_level_ev"]) is not None and vacuum < values["gap_ev"]:
        words = "The lowest empty state lies above the vacuum level. It is one of the box, and so is the gap."
        notices.append(warning(Kind.FILM_BOX, words))
    return notices


def _where(place: Place | None) -> str:
    assert place is not None
    k = f"k = {text.q_text(place.k.round(3))}"
    return f"{k}, {place.label}" if place.label else k


def _rows(result: ElectronsResult) -> list[tuple[str, str]]:
    found = result.uncertainties
    if result.is_metal:
        states = f"{shown(found['dos_at_fermi_level'], 3)} per eV and cell"
        if len(by_spin := result.dos_at_fermi_level_by_spin) == 2:
            states += f": {by_spin[0]:.2f} up, {by_spin[1]:.2f} down"
        rows = [("Band gap", "0 eV: a metal"), ("States at the Fermi level", states)]
    else:
        assert result.direct_gap_ev is not None
        kind = "direct" if result.direct_gap_ev - result.gap_ev < 1e-3 else "indirect"
        rows = [
            ("Band gap", f"{shown(found['gap_ev'], 3)} eV, {kind}"),
            ("Top of the valence band", _where(result.valence_top)),
            ("Bottom of the conduction band", _where(result.conduction_bottom)),
            ("Direct gap", f"{shown(found['direct_gap_ev'], 3)} eV at {_where(result.direct_gap_at)}"),
        ]
    if vacuum := result.from_vacuum:
        levels = {"Fermi level": vacuum.fermi_level_ev, "valence band": vacuum.valence_top_ev}
        levels |= {"conduction band": vacuum.conduction_bottom_ev}
        levels |= {"vacuum below": vacuum.vacuum_below_ev} if abs(vacuum.vacuum_below_ev) > 5e-4 else {}
        words = ", ".join(f"{name} {level:.3f} eV" for name, level in levels.items() if level is not None)
        rows.append(("From the vacuum level above", words))
    return rows


def _zero(result: ElectronsResult) -> str:
    return "the Fermi level" if result.is_metal else "the top of the valence band"


def _notes(result: ElectronsResult) -> list[str]:
    trusted = result.trusted_up_to_ev
    if trusted is None:
        reach = "How far up the bands can be trusted is NOT KNOWN: no larger basis could be tried."
    else:
        why = f"a larger basis moves none below that by {TRUSTED_TO * HARTREE_EV:.1f} eV"
        if result.vacuum_level_ev is not None and trusted > result.vacuum_level_ev - 0.5:
            why = "above the vacuum level they are those of the box"
        reach = f"The bands can be trusted up to {trusted:.1f} eV above {_zero(result)}: {why}."
    errors = error_notes({"the result": next(iter(result.uncertainties.values()))}, "electrons")
    return [reach, *([] if result.is_metal else [_TOO_SMALL]), *errors]


def _table(result: ElectronsResult, about: list[str], heads: list[str], columns: np.ndarray) -> str:
    return text.table_file(result.notices, [*text.commented(about), *text.numbers(heads, columns, 5)])


def _spin_names(count: int) -> list[str]:
    return [f"_{name}" for name in _SPINS] if count == 2 else [""]


def _bands_table(result: ElectronsResult, zero: str, shift: float) -> str:
    path = result.path
    spins, points, bands = path.energies_ev.shape
    heads = [f"band{band + 1}{spin}" for spin, band in product(_spin_names(spins), range(bands))]
    corners = ", ".join(f"{corner.label} {corner.distance:.5f}" for corner in path.corners)
    about = [f"Energies in eV from {zero}; distance in 1/bohr; k fractional.", _notes(result)[0], f"Corners: {corners}"]
    energies = path.energies_ev.swapaxes(0, 1).reshape(points, -1) - shift
    return _table(result, about, ["distance", "k1", "k2", "k3", *heads], np.c_[path.distances, path.k, energies])


def _weights_table(result: ElectronsResult, weights: np.ndarray) -> str:
    """One row for each state. A spinor has both spins in its row."""
    path = result.path
    block, point, band = np.indices(path.energies_ev.shape).reshape(3, -1)
    spins = _spin_names(len(weights) // len(path.energies_ev))
    parts = weights.reshape(len(spins), len(band), -1).swapaxes(0, 1).reshape(len(band), -1)
    heads = ["spin", "band", "distance", "energy", *(name + spin for spin, name in product(spins, result.channels))]
    about = [f"The part of each state in the atoms' spheres. Energies are in eV from {_zero(result)}."]
    return _table(
        result, about, heads, np.c_[block + 1, band + 1, path.distances[point], path.energies_ev.ravel(), parts]
    )


def _dos_table(result: ElectronsResult) -> str:
    dos, vacuum = result.dos, result.vacuum_level_ev
    columns = {"energy": dos.energies_ev, "total": dos.total.sum(axis=0), "integrated": dos.integrated}
    columns |= {} if vacuum is None else {"from_vacuum": dos.energies_ev - vacuum}
    columns |= dict(zip(_SPINS, dos.total, strict=True)) if len(dos.total) == 2 else {}
    for spin, projected in zip(_spin_names(len(dos.projected)), dos.projected, strict=True):
        columns |= {name + spin: part for name, part in zip(result.channels, projected, strict=True)}
    about = [
        f"States per cell and eV, by tetrahedra from the {show(dos.mesh)} mesh. Energies are from "
        f"{_zero(result)}. 'integrated' counts the states up to the upper end of each bin.",
        "The channels hold the part in the atoms' spheres, so they add up to less than the total.",
    ]
    return _table(result, about, list(columns), np.transpose(list(columns.values())))


def electrons_report(result: ElectronsResult, folder: Path) -> Report:
    files: dict[str, str | bytes] = {
        BANDS_TABLE: _bands_table(result, _zero(result), 0.0),
        DOS_TABLE: _dos_table(result),
    }
    if result.vacuum_level_ev is not None:
        files[VACUUM_TABLE] = _bands_table(result, "the vacuum level above the film", result.vacuum_level_ev)
    if result.path.weights is not None:
        files[WEIGHTS_TABLE] = _weights_table(result, result.path.weights)
    names = ["electrons.json", *files, "electrons.png"]
    lines = [*(f"{name:<31}{value}" for name, value in _rows(result)), "", *_notes(result), "", saved(folder, names)]
    return Report(files | named("electrons", electrons_figure(result), formats=["png"]), "\n".join(lines))


def _show(result: ElectronsResult, stored: Reader) -> list[Markup]:
    return [facts(_rows(result)), *(tag("p", stored.addressee.text(line)) for line in _notes(result))]


def _methods(result: ElectronsResult, cite: Cite) -> list[str]:
    mesh = show(result.dos.mesh)
    return [
        f"The electronic density of states was computed by linear tetrahedra {cite('bloechl1994')}, from bands that "
        f"were Fourier-interpolated from a {mesh} mesh."
    ]


SECTION = Section(
    ElectronsResult, "Electrons", _show, {"electrons": "The electrons' bands and density of states"}, _methods
)
