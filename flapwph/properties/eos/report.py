"""What `eos` prints and writes, and its part of the page."""

from dataclasses import replace

import numpy as np

from flapwph.charts.chart import Chart
from flapwph.charts.style import COLOURS
from flapwph.input.writer import write_input
from flapwph.model.cell import Cell
from flapwph.model.notice import Kind, Notice, alarm, warning
from flapwph.model.physics import Physics
from flapwph.model.remedy import against_noise
from flapwph.model.sharp_cutoff import softening
from flapwph.model.uncertain import Errors, Uncertain, propagate
from flapwph.numerics.units import HARTREE_EV
from flapwph.properties.eos.equation_of_state import Curve, fit_curve, scaled
from flapwph.properties.eos.result import BEST_INPUT, EosResult
from flapwph.properties.section import Section
from flapwph.report.files import Report, named
from flapwph.report.markup import Markup, preformatted
from flapwph.report.measures import Measures, measures
from flapwph.report.plots import draw_band
from flapwph.report.uncertainty import error_notes, plus_minus, shown
from flapwph.workflows.calculation import Calculation
from flapwph.workflows.reader import Reader

# Scatter of this share of the energies' span makes the bulk modulus uncertain by about 1 %.
_NOISE = 0.005
# Forces (Ha/bohr) below this lower the energy of a usual bond by less than 1e-5 Ha when they relax.
_NEGLIGIBLE_FORCE = 1e-3
_MODULUS, _DERIVATIVE = 0.02, 0.5
"""A relative change of the modulus, and a change of its derivative by the pressure, that are worth a warning."""


def fit_notices(curve: Curve, physics: Physics) -> list[Notice]:
    """What is wrong with the fit, with the remedy."""
    input_size, size = physics.cell.size, physics.cell.size_name
    if (fit := curve.fit) is None:
        return [alarm(Kind.FIT, "The energies fit no curve with a minimum.")]
    notices, span = [], np.ptp(curve.energies)
    if not curve.holds_minimum:
        best, spread = fit.volume / input_size, np.ptp(curve.volumes) / 2 / curve.volumes.mean()
        text = (
            f"The minimum is outside the range, near {best:.3f} of the input's {size}: the fit is an extrapolation, "
            f"and no input is written. Run again with --range {best * (1 - spread):.2f} {best * (1 + spread):.2f}."
        )
        notices.append(warning(Kind.FIT, text))
    if fit.scatter > _NOISE * span:
        text = (
            f"The curve is noisy: the energies scatter by {fit.scatter:.1e} Ha about the fit, "
            f"{fit.scatter / span:.1%} of their span. Widen --range, or {against_noise(physics)}"
        )
        notices.append(warning(Kind.FIT, text))
    return notices


def curve_notices(curve: Curve, physics: Physics, largest_force: float) -> list[Notice]:
    size = physics.cell.size_name
    notices = fit_notices(curve, physics)
    if largest_force > _NEGLIGIBLE_FORCE:
        text = (
            f"Forces reach {largest_force:.1e} Ha/bohr, and this curve keeps the fractional positions fixed. "
            f"Run `flapwph relax` at the best {size}, and then `eos` again."
        )
        notices.append(warning(Kind.NOT_RELAXED, text))
    return notices


def cutoff_notices(physics: Physics, volumes: np.ndarray, energies: np.ndarray | None) -> list[Notice]:
    """What a sharp cutoff does to the curve. `energies` [volume, 2] have it and a soft one, if both are known."""
    per = measures(physics.cell)
    cause = f"The sharp cutoff makes the energy jump as the {per.size} changes"
    if energies is None:
        text = f"{cause}. This curve was stored with no measure of that; a run in a new folder (-o) makes one."
        return [warning(Kind.SHARP_CUTOFF, text)]
    sharp, soft = (fit_curve(volumes, column) for column in energies.T)
    if soft is None:
        return []
    mended = f"a soft one gives {soft.bulk_modulus * per.stress:.4g} {per.stress_unit}"
    if sharp is None:
        text = f"{cause}, so that no {per.modulus} fits, where {mended}. {softening(physics)}"
        return [warning(Kind.SHARP_CUTOFF, text)]
    modulus_change = abs(sharp.bulk_modulus / soft.bulk_modulus - 1)
    if modulus_change < _MODULUS and abs(sharp.derivative - soft.derivative) < _DERIVATIVE:
        return []
    text = (
        f"{cause}. At rest the {per.modulus} is {sharp.bulk_modulus * per.stress:.4g} {per.stress_unit} and its "
        f"derivative {sharp.derivative:.1f}, where {mended} and {soft.derivative:.1f}. {softening(physics)}"
    )
    return [warning(Kind.SHARP_CUTOFF, text)]


def _fitted(result: EosResult, curve: Curve, per: Measures) -> dict[str, Uncertain]:
    """By their names in words. A file of an earlier release has no errors and no lattice constants."""
    assert curve.fit is not None
    keys: dict[str, tuple[str, float | np.ndarray]] = {
        per.size: (per.size_key, curve.fit.volume),
        "lattice constants": ("lattice_constants_angstrom", np.zeros(0)),
        per.modulus: (f"{per.modulus_key}_{per.stress_suffix}", curve.fit.bulk_modulus * per.stress),
        "its derivative": (f"{per.modulus_key}_derivative", curve.fit.derivative),
    }
    return {name: result.uncertainties.get(key, Uncertain.of(value, {})) for name, (key, value) in keys.items()}


def _fit_lines(result: EosResult, curve: Curve, cell: Cell) -> list[str]:
    per = measures(cell)
    size, lengths, modulus, derivative = (found := _fitted(result, curve, per)).values()
    scale = (size.value / cell.size) ** (1 / cell.dimensions)
    error = float(scale * size.error / size.value) / cell.dimensions if size.is_stated else 0.0
    sides = ", ".join(f"{name} = {x} Å" for name, x in zip("abc", shown(lengths, 4), strict=False))
    times = plus_minus(float(scale), error, 6)
    return [
        f"  {per.size:<17}{shown(size, 4)} {per.size_unit} per cell: the input's lengths times {times}",
        *([f"  {'lattice':<17}{sides}"] if sides else []),
        f"  {per.modulus:<17}{shown(modulus, 2)} {per.stress_unit}",
        f"  its derivative   {shown(derivative, 2)}",
        *error_notes({name if " " in name[:4] else f"the {name}": each for name, each in found.items()}, "eos"),
    ]


def table(result: EosResult, curve: Curve, physics: Physics) -> str:
    per = measures(physics.cell)
    magnetic, heading = physics.spins == 2, f"{f'{per.size} ({per.size_unit})':>15} {'free energy (Ha)':>19}"
    lines = [f"{heading} {'moment (μB)':>12}" if magnetic else heading]
    for volume, energy, moment in zip(curve.volumes, curve.energies, curve.moments, strict=True):
        lines.append(f"{volume:15.4f} {energy:19.8f}" + (f" {moment:12.4f}" if magnetic else ""))
    if fit := curve.fit:
        heading = f"Birch-Murnaghan fit{'' if curve.holds_minimum else ' (extrapolated)'}, scatter {fit.scatter:.1e} Ha"
        lines += ["", heading, *_fit_lines(result, curve, physics.cell)]
    return "\n".join(lines)


def _band(curve: Curve, errors: Errors, volumes: np.ndarray) -> Uncertain:
    """The fitted energy above that at the curve's best volume."""
    assert curve.fit is not None
    best = np.array(curve.fit.volume)

    def above_minimum(energies: np.ndarray) -> np.ndarray:
        fit = fit_curve(curve.volumes, energies)
        return fit(volumes) - fit(best) if fit else np.zeros(len(volumes))

    others = {source: None if error is None else curve.energies - error for source, error in errors.items()}
    return propagate(above_minimum, curve.energies, others)


def _figure(result: EosResult, curve: Curve, errors: Errors | None, per: Measures) -> Chart:
    zero, scale = curve.energies.min(), 1000 * HARTREE_EV
    chart = Chart()
    (axes,) = chart.panels
    if fit := curve.fit:
        zero, volumes = fit.energy, np.linspace(curve.volumes[0], curve.volumes[-1], 200)
        axes.plot(volumes, (fit(volumes) - zero) * scale, color=COLOURS[0], label="Birch–Murnaghan fit")
        draw_band(axes, volumes, _band(curve, errors or {}, volumes).scaled(scale), COLOURS[0])
        size, _, modulus, derivative = _fitted(result, curve, per).values()
        title = f"{per.size[0].upper()}₀ = {shown(size, 2)} {per.size_unit}\n"
        title += f"B₀ = {shown(modulus, 1)} {per.stress_unit}, B′ = {shown(derivative, 2)}"
        axes.set_title(title + ("" if curve.holds_minimum else "\n(extrapolated)"), fontsize=7)
    axes.plot(curve.volumes, (curve.energies - zero) * scale, "o", color=COLOURS[1], markersize=3, label="computed")
    axes.set(xlabel=f"{per.size.title()} per cell ({per.size_unit})", ylabel="Free energy above minimum (meV)")
    axes.legend(loc="upper center")
    return chart


def eos_report(result: EosResult, curve: Curve, errors: Errors | None, calculation: Calculation) -> Report:
    """With an input at the fitted volume, if the range holds that. The `errors` are those of the energies."""
    settings, physics, folder = calculation.settings, calculation.physics, calculation.folder
    files, lines = named("eos", _figure(result, curve, errors, measures(physics.cell))), [table(result, curve, physics)]
    if curve.fit and curve.holds_minimum:
        best = scaled(physics, curve.fit.volume / physics.cell.size)
        files[BEST_INPUT] = write_input(replace(settings, physics=best), source=calculation.input_file)
        lines.append(f"The input at this {physics.cell.size_name} is {folder / BEST_INPUT}")
    return Report(files, "\n".join([*lines, f"Results are in {folder}"]))


def _show(result: EosResult, stored: Reader) -> list[Markup]:
    per = measures(stored.physics.cell)
    volumes = np.array([getattr(point, per.size_key) for point in result.points])
    energies, moments = np.array([(point.free_energy, point.cell_moment) for point in result.points]).T
    curve = Curve(volumes, energies, moments, fit_curve(volumes, energies))
    return [preformatted(table(result, curve, stored.physics).splitlines())]


SECTION = Section(EosResult, "Equation of state", _show, {"eos": "The free energy against the volume"})
