"""The whole page."""

import json
from importlib.resources import files
from typing import Any

import numpy as np

from flapwph import __version__
from flapwph.model.formula import chemical_formula
from flapwph.model.input_notices import input_notices
from flapwph.model.notice import Kind, Notice, Severity, texts
from flapwph.model.remedy import Addressee
from flapwph.model.settings import Settings
from flapwph.numerics.units import GAS_CONSTANT
from flapwph.page.branches import branches
from flapwph.page.downloads import packed_results
from flapwph.page.methods import Methods
from flapwph.page.pictures import figure
from flapwph.page.scene import scene
from flapwph.page.sections import Contents
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.phonons.zone import ZoneSample, default_mesh, density_of_states, sample_zone
from flapwph.phonons.zone_errors import uncertain_thermodynamics
from flapwph.properties.dispersion.result import uncertain_frequencies
from flapwph.properties.thermo.report import imaginary_caveat, thermo_figure, thermo_notes, thermo_rows
from flapwph.report import phonon_notes
from flapwph.report.markup import Markup, facts, table, tag
from flapwph.report.references import REFERENCES
from flapwph.report.settings import describe_settings
from flapwph.report.sound import metal_sound_notices
from flapwph.report.uncertainty import error_notes
from flapwph.report.units import UNITS

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'"
_UNIT, _TEMPERATURES = UNITS["cm-1"], np.linspace(0, 1000, 101)


def _asset(name: str) -> Markup:
    return Markup((files(__package__) / name).read_text(encoding="utf-8"))


def _button(text: str, **attributes: str) -> Markup:
    return tag("button", text, type="button", **attributes)


def _tools(of: str, name: str, *more: Markup) -> Markup:
    """To zoom into a drawing, and to save it."""
    zooms = ("+", "1.5", "Zoom into"), ("−", "0.667", "Zoom out of"), ("Whole", "0", "Show all of")
    buttons = [_button(text, data_zoom=by, data_of=of, aria_label=f"{words} the {name}") for text, by, words in zooms]
    buttons += [_button(f"Save {suffix.upper()}", data_drawing=suffix, data_of=of) for suffix in ("svg", "png")]
    return tag("div", *buttons, *more, class_="controls")


def _viewer(has_modes: bool) -> list[Markup]:
    crystal = tag("svg", id="crystal", tabindex="0", role="img", aria_label="The crystal. Arrow keys turn it.")
    controls = [_button(f"Along {axis}", data_axis=str(i)) for i, axis in enumerate("xyz")]
    if not has_modes:
        alone = tag("div", crystal, tag("div", *controls, class_="controls"), _tools("crystal", "crystal"))
        return [alone, tag("p", "There are no phonons yet. Run flapwph dfpt.")]
    slider = tag("input", id="amplitude", type="range", min="0.2", max="2", step="0.1", value="1")
    right = [
        tag("p", id="mode", aria_live="polite"),
        crystal,
        tag("div", id="partners", class_="controls"),
        tag("div", _button("Pause", id="play"), *controls, tag("label", "Amplitude ", slider), class_="controls"),
        _tools("crystal", "crystal", _button("Save animation", data_animation="")),
    ]
    keys = (
        "The dispersion. Left and right arrows choose q, up and down the branch, and Page Up and Down the next corner."
    )
    hint = (
        "Click a branch, and again for its degenerate partners, or use the arrow keys. Drag a box or turn the wheel to "
        "zoom. Drag the crystal to turn it. Dots are computed points."
    )
    left = [
        tag("svg", id="bands", tabindex="0", role="application", aria_label=keys),
        _tools("bands", "dispersion", _button("Save data", data_table="")),
        tag("p", hint, class_="hint"),
    ]
    return [tag("div", tag("div", *left), tag("div", *right), class_="viewer")]


def _methods(methods: Methods) -> list[Markup]:
    """A list's own numbers would be lost in a copy."""
    items = [tag("li", f"[{number}] {REFERENCES[key].text}") for number, key in enumerate(methods.references, 1)]
    entries = "\n".join(f"{REFERENCES[key].bibtex(key)}\n" for key in methods.references)
    return [
        tag("p", methods.text),
        tag("ul", *items, id="references"),
        tag("details", tag("summary", "BibTeX"), tag("pre", entries, id="bibtex", tabindex="0")),
        tag("div", _button("Save text", data_methods=""), _button("Save BibTeX", data_bibtex=""), class_="controls"),
    ]


def _thermodynamics(model: HarmonicModel, sample: ZoneSample) -> list[Markup]:
    found, limit = uncertain_thermodynamics(model, sample, _TEMPERATURES), 3 * len(model.masses) * GAS_CONSTANT
    drawn = thermo_figure(_TEMPERATURES, found, limit, imaginary_caveat(sample.imaginary_share))
    picture = figure("thermo", "F, S and Cv against the temperature", drawn)
    rows = [row for i, row in enumerate(thermo_rows(_TEMPERATURES, found, 3)) if i in (0, 10, 20, 30, 50, 100)]
    numbers = table(["T (K)", "F (kJ/mol)", "S (J/(K mol))", "Cv (J/(K mol))"], rows)
    return [
        tag("p", "Harmonic, and per mole of cells. F includes the zero-point energy."),
        tag("div", picture, numbers, class_="figures"),
        tag("p", " ".join(thermo_notes(found, ""))),
    ]


def _about_phonons(model: HarmonicModel, sample: ZoneSample | None) -> tuple[list[str], list[Notice]]:
    """What describes them, and what speaks against them."""
    phonons = model.listed
    if not phonons.done:
        return [], []
    notices = phonon_notes.missing_notices(phonons)
    of_errors = error_notes({"frequencies": uncertain_frequencies(phonons)})
    if sample is None:
        notes = [phonon_notes.origin(phonons), *of_errors, *phonon_notes.sum_rule_notes(phonons, _UNIT)]
        notes += phonon_notes.polar_notes(phonons, "Gamma has the limit along a path, and otherwise the TO values.")
        notices += phonon_notes.computed_imaginary_notices(phonons, _UNIT) + phonon_notes.long_range_notices(phonons)
        return notes, notices + (phonons.reach.notices() if model.interpolates and len(phonons.done) > 1 else [])
    notes = phonon_notes.interpolation_notes(model, _UNIT) + phonon_notes.supercell_notes(model.physics, model.masses)
    notes += phonon_notes.trust_notes(model, sample.qpoints[:: 1 + len(sample.qpoints) // 200], _UNIT) + of_errors
    return notes, notices + phonon_notes.zone_notices(model, sample, _UNIT) + metal_sound_notices(model)


def _warnings(model: HarmonicModel, settings: Settings, contents: Contents, of_phonons: list[Notice]) -> list[Notice]:
    """Alarms come first. What a result says of the input's file gives way to what the file is now."""
    carried = [notice for _, result in contents.results for notice in result.notices if notice.kind is not Kind.INPUT]
    notices = [*of_phonons, *contents.omissions, *input_notices(settings), *model.phonons.notices, *carried]
    return sorted(notices, key=lambda notice: notice.severity is not Severity.ALARM)


def page(model: HarmonicModel, settings: Settings, contents: Contents, addressee: Addressee) -> str:
    physics, has_modes, parts, sample = model.physics, bool(model.phonons.done), {}, None
    data: dict[str, Any] = {
        "scene": scene(physics),
        "units": [[unit.symbol, unit.per_inverse_cm, unit.name] for unit in UNITS.values()],
        "results": packed_results(contents),
    }
    if model.has_dispersion:
        sample = sample_zone(model, default_mesh(physics.cell), with_errors=True)
        dos = density_of_states(sample)
        data["dos"] = {
            "frequencies": dos.frequencies.round(2).tolist(),
            "atoms": (dos.atoms / dos.total.max()).round(4).tolist(),
        }
    if has_modes:
        data |= branches(model)
    notes, notices = _about_phonons(model, sample)
    if warnings := dict.fromkeys(texts(addressee.notices(_warnings(model, settings, contents, notices)))):
        parts["Warnings"] = [tag("ul", *(tag("li", warning) for warning in warnings), class_="warnings")]
    remarks = tag("ul", *(tag("li", note) for note in notes), class_="notes")
    parts["Phonons" if has_modes else "Structure"] = [*_viewer(has_modes), remarks]
    if sample:
        parts["Thermodynamics"] = _thermodynamics(model, sample)
    parts |= contents.parts
    parts["Settings"], parts["Methods"] = [facts(describe_settings(settings))], _methods(Methods(model, contents))
    if buttons := [_button(name, data_result=name) for name in data["results"]]:
        about = "Save the values of each command, with their errors. Their frequencies are always in 1/cm."
        parts["Downloads"] = [tag("p", about), tag("div", *buttons, class_="controls")]
    formula = chemical_formula([atom.atomic_number for atom in physics.atoms], model.masses.tolist())
    return _document(formula, settings.title, parts, data)


def _document(formula: str, title: str, parts: dict[str, list[Markup]], data: dict[str, Any]) -> str:
    anchors = {name: name.lower().replace(" ", "-") for name in parts}
    head = [
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("link", rel="icon", href="data:,"),
        tag("title", f"{formula}: flapwph"),
        tag("style", _asset("page.css")),
    ]
    units = tag("select", *(tag("option", unit.symbol) for unit in UNITS.values()), id="unit")
    header = tag(
        "header",
        tag("h1", formula),
        tag("p", title, id="title"),
        tag("nav", *(tag("a", name, href=f"#{anchors[name]}") for name in parts), tag("label", "Unit ", units)),
    )
    sections = (tag("section", tag("h2", name), *content, id=anchors[name]) for name, content in parts.items())
    # No "<" is left that could end the script.
    content = Markup(json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", r"\u003c"))
    scripts = [tag("script", content, id="data", type="application/json")]
    scripts += [
        tag("script", _asset(f"{name}.js")) for name in ("svg", "gif", "saving", "units", "crystal", "bands", "page")
    ]
    body = tag("body", header, tag("main", *sections), tag("footer", f"Made with flapwph {__version__}"), *scripts)
    return f"<!DOCTYPE html>\n{tag('html', tag('head', *head), body, lang='en')}\n"
