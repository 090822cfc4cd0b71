"""What is said beside frequencies, the same in every table. A notice doubts them, and a note only describes them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from flapwph import __version__
from flapwph.input.spelling import ranges_text
from flapwph.model.elements import SYMBOLS
from flapwph.model.meshes import show
from flapwph.model.notice import Kind, Notice, alarm, texts, warning
from flapwph.model.physics import Physics
from flapwph.model.primitive import find_primitive
from flapwph.model.uncertain import Source, Uncertain
from flapwph.numerics.units import NEWTON_PER_METRE
from flapwph.phonons import modes
from flapwph.phonons.computed import Phonons
from flapwph.phonons.dispersion import coordinate_text
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.phonons.interpolation_error import interpolated_frequencies, long_waves
from flapwph.phonons.irreps import FOLDED, gamma_multiplets
from flapwph.phonons.modes import lowest_vibration
from flapwph.phonons.zone import ZoneSample, default_mesh
from flapwph.report.sound import metal_sound_notices, sound_notes
from flapwph.report.text import columns, q_text
from flapwph.report.units import Unit

_LISTED = 8
_FEW_POINTS = 4
"""A sum with fewer along an axis is rough, if its default has that many times more."""


def origin(phonons: Phonons) -> str:
    symbols = (SYMBOLS[atom.atomic_number] for atom in phonons.physics.atoms)
    masses = [f"{symbol} {mass:.7g}" for symbol, mass in zip(symbols, phonons.masses, strict=True)]
    distinct = list(dict.fromkeys(masses))
    by_element = len(distinct) == len({atom.atomic_number for atom in phonons.physics.atoms})
    return f"flapwph {__version__}. Masses in amu: {', '.join(distinct if by_element else masses)}."


def supercell_notes(physics: Physics, masses: np.ndarray) -> list[str]:
    kinds = list(zip(physics.atoms, masses.tolist(), strict=True))
    if (copies := find_primitive(physics.cell, kinds).copies) == 1:
        return []
    return [
        f"The cell holds {copies} primitive cells. The path and its names are those of the primitive cell, and each q "
        f"has the modes of {copies} of its q points."
    ]


def rotational_notes(model: HarmonicModel) -> list[str]:
    if (rules := model.interpolation.rules) is None:
        return []
    tension = max(np.linalg.eigvalsh(rules.stress), key=abs) * NEWTON_PER_METRE
    stress, rest = model.phonons.stress, "which is the q mesh's error."
    if stress is None:
        state = "as one free of stress"
        rest = "part of which is the q mesh's error. If the film is strained, `flapwph bands` computes its stress."
    elif stress.any():
        principal = " and ".join(f"{x:z.2f}" for x in np.linalg.eigvalsh(stress) * NEWTON_PER_METRE)
        state = f"under its own stress, {principal} N/m along its principal axes and positive under tension"
    else:
        state = "free of stress, as its ground state is"
    return [
        f"The film is interpolated {state}, by the rotational sum rules. They change no computed q, and take out the "
        f"like of a {'tension' if tension > 0 else 'compression'} of {abs(tension):.2f} N/m, {rest}"
    ]


def compression_notices(phonons: Phonons) -> list[Notice]:
    if not phonons.compression:
        return []
    text = (
        f"The film is under a compression of {phonons.compression * NEWTON_PER_METRE:.2g} N/m, so its flexural branch "
        "is IMAGINARY near Gamma: it would buckle. For the film at rest, first run: flapwph relax INPUT --cell"
    )
    return [alarm(Kind.IMAGINARY, text)]


def isotope_path_notes(physics: Physics, masses: np.ndarray) -> list[str]:
    if not modes.lower_symmetry(physics, masses):
        return []
    return ["The masses lower the symmetry, and the path heeds that. The names in --path are those of equal masses."]


def missing_notices(phonons: Phonons) -> list[Notice]:
    if not (missing := [i for i, matrix in enumerate(phonons.computed) if matrix is None]):
        return []
    return [alarm(Kind.MISSING, f"No converged result yet for q {ranges_text(missing)} of {len(phonons.qpoints)}.")]


def sum_rule_notes(phonons: Phonons, unit: Unit) -> list[str]:
    """Whether the acoustic sum rule is applied, and by how much the computed matrices violate it."""
    if phonons.gamma_index is None or phonons.acoustic is None:
        state = "asked for but NOT APPLIED" if phonons.sum_rule else "not applied"
        return [f"Acoustic sum rule: {state}. Its violation is unknown until q = (0, 0, 0) is computed."]
    violation = modes.rigid_shift_forces(phonons.as_computed(phonons.gamma_index))
    largest = np.abs(violation).max()
    return [
        f"Acoustic sum rule: {'applied' if phonons.sum_rule else 'not applied'}. Violation as computed: "
        f"{largest:.1e} Ha/bohr^2, acoustic modes at Gamma {' '.join(map(unit.text, phonons.acoustic))} {unit.name}."
    ]


def long_range_notices(phonons: Phonons) -> list[Notice]:
    if not phonons.lacks_dielectric:
        return []
    if phonons.physics.cell.film:
        text = (
            "NO LONG-RANGE TERM: the film can be polar, and has no Born charges yet. If it is an insulator, its LO "
            "branch is interpolated wrongly near Gamma: run `flapwph born`."
        )
    else:
        text = (
            "NO LO-TO SPLITTING: the crystal can be polar, and has no Born charges yet. If it is an insulator, its "
            "optical modes at and near Gamma lack the macroscopic field: run `flapwph born`."
        )
    return [alarm(Kind.NO_LONG_RANGE, text)]


def polar_notes(phonons: Phonons, what_is_included: str) -> list[str]:
    if phonons.dielectric is None:
        return []
    excess = phonons.dielectric.excess_charge
    kind = "film" if phonons.physics.cell.film else "crystal"
    return [f"Polar {kind}: {what_is_included} The Born charges are made neutral (their sum was {excess:.2g})."]


def _within_noise(phonons: Phonons, frequency: float) -> str:
    if phonons.obeys_sum_rule or phonons.acoustic is None or -frequency > 1.05 * np.abs(phonons.acoustic).max():
        return ""
    return " That is within the violation of the sum rule; --sum-rule removes it."


def _lowest_mode(phonons: Phonons, index: int) -> Uncertain | None:
    """The lowest that is no rigid shift at Γ."""
    found, q = phonons.uncertain_frequencies(index), phonons.qpoints[index]
    lowest = lowest_vibration(q, phonons.matrix(index), phonons.masses)
    return found[np.abs(found.value - lowest).argmin()] if np.isfinite(lowest) else None


def is_undecided(frequency: Uncertain) -> bool:
    """Whether its error leaves open if it is real or imaginary."""
    return frequency.is_stated and bool(np.abs(frequency.value) < frequency.error)


def _undecided_notices(phonons: Phonons, lowest: Mapping[int, Uncertain], unit: Unit) -> list[Notice]:
    if not lowest:
        return []
    worst = min(lowest, key=lambda i: float(lowest[i].value))
    others = f" So are those at q {ranges_text(sorted(set(lowest) - {worst}))}." if len(lowest) > 1 else ""
    text = (
        f"The stability is UNDECIDED at computed q {worst + 1} = {q_text(phonons.qpoints[worst])}: the lowest mode, "
        f"{unit.with_errors(lowest[worst], ' ± ')} {unit.name}, is within its error of zero, and may be real or "
        f"imaginary.{others} To decide it: flapwph converge INPUT --for dfpt"
    )
    return [warning(Kind.IMAGINARY, text)]


def computed_imaginary_notices(phonons: Phonons, unit: Unit) -> list[Notice]:
    """A mode is called imaginary only beyond its error."""
    qpoints = phonons.qpoints
    found = {i: mode for i in phonons.done if (mode := _lowest_mode(phonons, i))}
    undecided = {i: mode for i, mode in found.items() if is_undecided(mode)}
    lowest = {i: float(mode.value) for i, mode in found.items() if i not in undecided}
    unstable = sorted((i for i in lowest if lowest[i] < 0), key=lowest.__getitem__)
    notes = [
        f"IMAGINARY mode at computed q {i + 1} = {q_text(qpoints[i])}: {unit.with_errors(found[i], ' ± ')} {unit.name}."
        + _within_noise(phonons, lowest[i])
        for i in unstable[:_LISTED]
    ]
    if rest := sorted(unstable[_LISTED:]):
        notes.append(f"IMAGINARY modes, less deep, also at computed q {ranges_text(rest)}.")
    if unstable and not _within_noise(phonons, lowest[unstable[0]]):
        q = " ".join(map(coordinate_text, qpoints[unstable[0]]))
        notes.append(f"To follow the lowest mode: flapwph distort INPUT --q {q} --mode 1")
    return [alarm(Kind.IMAGINARY, text) for text in notes] + _undecided_notices(phonons, undecided, unit)


def interpolated_imaginary_notices(
    phonons: Phonons, qpoints: np.ndarray, values: np.ndarray, unit: Unit
) -> list[Notice]:
    """For frequencies [q, mode] at points that are off the computed mesh."""
    lowest = values.min(axis=1)
    if not (lowest < 0).any():
        return []
    worst = lowest.argmin()
    advice = _within_noise(phonons, lowest[worst])
    if not advice and not phonons.compression and not computed_imaginary_notices(phonons, unit):
        advice = " Every computed q is stable: compute this one, or a finer q mesh, before you trust it"
        advice += "." if phonons.from_displacements else f": {phonons.reach.refinement}"
    text = (
        f"IMAGINARY modes at {(lowest < 0).sum()} of {len(lowest)} interpolated q, down to "
        f"{unit.text(lowest[worst])} {unit.name} at {q_text(qpoints[worst])}.{advice}"
    )
    return [alarm(Kind.IMAGINARY, text)]


def gamma_notes(phonons: Phonons, unit: Unit) -> list[str]:
    """The irreducible representations of the modes at Γ, if that is computed."""
    if phonons.gamma_index is None:
        return []
    group, multiplets = gamma_multiplets(phonons.physics, phonons.matrix(phonons.gamma_index), phonons.masses)
    rows, found = [], phonons.uncertain_frequencies(phonons.gamma_index)
    for multiplet in multiplets:
        frequency = replace(
            found[np.abs(found.value - multiplet.frequency).argmin()], value=np.array(multiplet.frequency)
        )
        kinds = {"acoustic": multiplet.acoustic, "infrared": multiplet.infrared, "Raman": multiplet.raman}
        remark = (
            "from another q of the primitive cell" if multiplet.label == FOLDED else ", ".join(filter(kinds.get, kinds))
        )
        remark = (remark or "silent") + ("; part of a SPLIT level" if multiplet.split else "")
        rows.append([unit.with_errors(frequency), multiplet.label, str(multiplet.degeneracy), remark])
    polar = (phonons.dielectric is not None or phonons.lacks_dielectric) and not phonons.physics.cell.film
    heading = f"Modes at Gamma{', with no macroscopic field (TO)' if polar else ''}; point group {group}:"
    lines = [heading, *columns([unit.name, "irrep", "modes"], rows, mark=" ")]
    if any(multiplet.split and not multiplet.acoustic for multiplet in multiplets):
        lines.append(
            "A SPLIT level is degenerate in the crystal. The k mesh or the numerical grids break that symmetry."
        )
    return lines


def trust_notes(model: HarmonicModel, qpoints: np.ndarray, unit: Unit) -> list[str]:
    """How far the frequencies between the computed q can be trusted, at these points and in the long waves."""
    points = np.vstack([long_waves(model), qpoints[~modes.is_gamma(qpoints)]])
    found = interpolated_frequencies(model, points)
    error, count = np.asarray(found.errors[Source.Q_MESH]), len(long_waves(model))
    sound = float((error[:count, :3] / np.maximum(np.abs(found.value), error)[:count, :3].clip(1e-3)).max(initial=0))
    largest, worst = float(error.max()), points[error.max(axis=1).argmax()]
    rounded = float(f"{largest * unit.per_inverse_cm:.2g}")
    text = (
        f"Interpolation error, from the decay of the force constants: up to about {rounded:g} {unit.name}, near q = "
        f"{q_text(worst.round(3))}, and {100 * sound:.0f} % in the acoustic branches near Gamma."
    )
    if largest > 2 or sound > 0.03:
        finer = "larger supercell" if model.phonons.from_displacements else "finer q mesh"
        text += f" A {finer}, or DFPT at the q itself, settles it."
    return [text]


def interpolation_notes(model: HarmonicModel, unit: Unit) -> list[str]:
    """What every interpolated result says about its source."""
    phonons = model.phonons
    has_quadrupoles = model.interpolation.has_quadrupoles
    return [
        origin(phonons),
        f"Interpolated from the {phonons.grid}.",
        *sum_rule_notes(phonons, unit),
        *rotational_notes(model),
        *sound_notes(model),
        *polar_notes(phonons, f"the dipole-dipole term is included{', with quadrupoles' * has_quadrupoles}."),
    ]


def interpolation_notices(model: HarmonicModel, unit: Unit) -> list[Notice]:
    """What every interpolated result has to say against its source."""
    phonons = model.phonons
    unstable = computed_imaginary_notices(phonons, unit) + compression_notices(phonons)
    return phonons.reach.notices() + long_range_notices(phonons) + metal_sound_notices(model) + unstable


def _few_points_notices(sample: ZoneSample) -> list[Notice]:
    mesh, usual = np.array(sample.mesh), default_mesh(sample.cell)
    if not ((mesh < _FEW_POINTS) & (_FEW_POINTS * mesh <= usual)).any():
        return []
    text = f"The sum over a q mesh of only {show(sample.mesh)} points is rough. Without --mesh it has {show(usual)}."
    return [warning(Kind.Q_MESH, text)]


def zone_notices(model: HarmonicModel, sample: ZoneSample, unit: Unit) -> list[Notice]:
    """What a sum over the zone has to say against its source."""
    between = interpolated_imaginary_notices(model.phonons, sample.qpoints, sample.frequencies, unit)
    return interpolation_notices(model, unit) + _few_points_notices(sample) + between


def zone_notes(model: HarmonicModel, mesh: np.ndarray, alarms: Sequence[Notice], unit: Unit) -> list[str]:
    summed = f"Summed over {show(tuple(mesh.tolist()))} interpolated points."
    return [*interpolation_notes(model, unit), *texts(alarms), summed]
