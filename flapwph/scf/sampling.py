"""Whether the smearing and the k points suit the bands that the ground state turned out to have."""

from dataclasses import replace
from math import floor, log10

import numpy as np

from flapwph.model.meshes import mesh_holding, show
from flapwph.model.notice import Kind, Notice, note, warning
from flapwph.model.periods import LEAST_RESOLUTION, mesh_with_period, period, temperature
from flapwph.model.physics import Physics
from flapwph.model.settings import Settings
from flapwph.scf.results import Gap

_GOOD_RESOLUTION = 0.3
_METAL_TEMPERATURE = 0.005
_MAGNET_TEMPERATURE, _COLD_MAGNET = 0.003, 0.008
"""The kT, and the width of cold smearing, that keep the moment of nickel to 0.02 μB."""
_MOST_CARRIERS = 0.002
"""Electrons per atom across a gap. So many lower the optical modes of silicon by over 1 %."""
_LEAST_GAP = 3
"""In units of kT, for ε∞ and Born charges."""
_COLD_GAP = 11
"""In widths. Across a narrower gap, cold smearing finds no Fermi level in its middle."""
_INSULATOR_PERIOD, _PERIOD_TIMES_GAP = 42.0, 1.6
"""An insulator's frequencies converge with this period, or with the second over its gap if that is more."""


def _setting(physics: Physics, kt: float) -> str:
    """The attribute that gives this kT, cut to two digits."""
    width = kt * (physics.smearing_width / temperature(physics)) * (1 + 1e-9)
    unit = 10.0 ** (floor(log10(width)) - 1)
    return f'fermiSmearingEnergy="{floor(width / unit) * unit:.2g}"'


def _magnet_setting(physics: Physics) -> str:
    return f'mode="hist" and {_setting(replace(physics, smearing="fermi"), _MAGNET_TEMPERATURE)}'


def _overfilled_magnet(physics: Physics) -> list[Notice]:
    if physics.smearing != "cold" or physics.smearing_width <= _COLD_MAGNET or not physics.polarised.any():
        return []
    is_coarse = period(physics) * _MAGNET_TEMPERATURE < LEAST_RESOLUTION
    least = show(mesh_with_period(physics, LEAST_RESOLUTION / _MAGNET_TEMPERATURE))
    mesh = f", and use a k mesh of at least {least}" if is_coarse else ""
    text = (
        f"Cold smearing of {physics.smearing_width:g} Ha overfills the d bands just below a magnet's Fermi level: "
        f"0.015 Ha adds a fifth to the moment of nickel. Set {_magnet_setting(physics)}{mesh}."
    )
    return [warning(Kind.SMEARING, text)]


def _as_a_metal(physics: Physics, gap: Gap) -> list[Notice]:
    if period(physics) * temperature(physics) >= LEAST_RESOLUTION:
        return []
    if gap.is_open:
        finding = f"The gap of {gap.least:.2g} Ha is so small that the crystal acts as a metal."
    elif gap.on_mesh:
        finding = (
            f"The crystal is a metal or semimetal: the gap of {gap.on_mesh:.2g} Ha on the k points closes between them."
        )
    else:
        finding = "The crystal is a metal or semimetal: its bands have no gap."
    kt, mesh = max(temperature(physics), _METAL_TEMPERATURE), physics.kpoints.mesh
    remedies = [f"set {_setting(physics, kt)}"] if kt > temperature(physics) else []
    if physics.polarised.any():
        # A wider smearing changes the moments, and a cold one most.
        kt, remedies = temperature(physics), []
        if kt < _MAGNET_TEMPERATURE:
            kt, remedies = _MAGNET_TEMPERATURE, [f"set {_magnet_setting(physics)}"]
    if period(physics) * kt < LEAST_RESOLUTION:
        remedies.append(f"use a k mesh of at least {show(mesh_with_period(physics, _GOOD_RESOLUTION / kt))}")
    text = (
        f"{finding} For that, the smearing of {physics.smearing_width:g} Ha is too narrow on "
        f"{f'the {show(mesh)} k mesh' if mesh else 'these k points'}, and forces and frequencies can be far off. "
        f"To mend it, {' and '.join(remedies)}; then check that a denser mesh changes little."
    )
    return [warning(Kind.SMEARING, text)]


def _insulator_setting(physics: Physics, gap: Gap) -> str:
    if physics.smearing == "cold":
        return f'mode="hist" and {_insulator_setting(replace(physics, smearing="fermi"), gap)}'
    return _setting(physics, min(gap.least / 15, Physics.smearing_width))


def sampling_notices(physics: Physics, gap: Gap) -> list[Notice]:
    """Where the bands contradict the smearing or the k mesh, with the remedy."""
    if not gap.is_open:
        return _as_a_metal(physics, gap) + _overfilled_magnet(physics)
    found = []
    if physics.smearing == "cold" and gap.on_mesh < _COLD_GAP * physics.smearing_width:
        text = (
            f"The crystal has a gap of {gap.least:.2g} Ha, and cold smearing is for metals: it overfills the valence "
            f"bands, and can put the Fermi level into them. Set {_insulator_setting(physics, gap)}."
        )
        found.append(warning(Kind.SMEARING, text))
    elif gap.carriers > _MOST_CARRIERS * len(physics.atoms) or not gap.holds_fermi_level:
        text = (
            f"The crystal has a gap of {gap.least:.2g} Ha, and the smearing of {physics.smearing_width:g} Ha lifts "
            f"{gap.carriers:.2g} electrons per cell across it. They screen as in a metal, and shift the frequencies. "
            f"Set {_insulator_setting(physics, gap)}."
        )
        found.append(warning(Kind.SMEARING, text))
    elif gap.least < _LEAST_GAP * temperature(physics):
        found += _as_a_metal(physics, gap)
    if gap.least < gap.on_mesh / 3:
        text = (
            f"The k mesh misses the band edges: its gap of {gap.on_mesh:.2g} Ha falls to {gap.least:.2g} Ha or less "
            "between the k points. Frequencies and ε∞ can be far off: use a denser k mesh, and if the gap closes on "
            "it, a metal's smearing."
        )
        found.append(warning(Kind.K_MESH, text))
    return found


def economy_notes(settings: Settings, gap: Gap) -> list[Notice]:
    """A word on an insulator that has a metal's smearing and mesh, unless its q points need that mesh."""
    physics, mesh = settings.physics, settings.physics.kpoints.mesh
    if mesh is None or not gap.is_open or temperature(physics) <= 2 * Physics.smearing_width:
        return []
    least = mesh_with_period(physics, max(_INSULATOR_PERIOD, _PERIOD_TIMES_GAP / gap.least))
    enough = mesh_holding(settings.qpoints.reshape(-1, 3), least, np.array([op.rotation for op in physics.symmetry]))
    if enough is None or 2 * np.prod(enough) > np.prod(mesh):
        return []
    text = (
        f"The crystal has a gap of {gap.least:.2g} Ha, and a metal's smearing and k mesh. For frequencies, a "
        f"{show(enough)} k mesh with {_insulator_setting(physics, gap)} is likely to do, in less time."
    )
    return [note(Kind.K_MESH, text)]


def dielectric_obstacle(physics: Physics, gap: Gap) -> tuple[str, str] | None:
    """Why there is no ε∞ and no Born charges, and what would give them ("" for a metal); None if there are."""
    if not gap.is_open:
        closes = f" (that of {gap.on_mesh:.2g} Ha on the k points closes between them)" if gap.on_mesh else ""
        return (
            f"This crystal is a metal or semimetal, with no band gap{closes}: it screens a static field fully, so it "
            "has no finite ε∞ and no Born charges.",
            "",
        )
    if gap.least < _LEAST_GAP * temperature(physics) or not gap.holds_fermi_level:
        return (
            f"The band gap of {gap.least:.2g} Ha is too small against the smearing of {physics.smearing_width:g} Ha: "
            "this ground state screens as a metal does, so it has no ε∞ and no Born charges.",
            f"Set {_insulator_setting(physics, gap)}.",
        )
    return None
