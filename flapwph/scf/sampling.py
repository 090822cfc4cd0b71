"""Whether the smearing and the k points suit the bands that the ground state turned out to have."""

from math import floor, log10

import numpy as np

from flapwph.model.meshes import Mesh, mesh_holding, show
from flapwph.model.notice import Kind, Notice, note, warning
from flapwph.model.periods import LEAST_RESOLUTION, mesh_with_period, period, temperature
from flapwph.model.physics import Physics
from flapwph.model.remedy import init_command
from flapwph.model.settings import Settings
from flapwph.scf.results import Gap, gap_text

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


def _remedy(physics: Physics, kt: float | None = None, *, fermi: bool = False, mesh: Mesh | None = None) -> str:
    """What to change, in words and as a command. The width that gives this kT is cut to two digits."""
    changes, value, other_kind = [], None, False
    if kt is not None:
        width = kt * (1 if fermi else physics.smearing_width / temperature(physics)) * (1 + 1e-9)
        unit = 10.0 ** (floor(log10(width)) - 1)
        value, other_kind = f"{floor(width / unit) * unit:.2g}", fermi and physics.smearing != "fermi"
        changes.append(f"a {'Fermi-Dirac ' * other_kind}smearing of {value} Ha")
    if mesh is not None:
        changes.append(f"a k mesh of at least {show(mesh)}")
    command = init_command({"mode": "hist"} if other_kind else None, smearing=value, kmesh=mesh)
    return f"take {' and '.join(changes)}: {command}"


def _mesh_for(physics: Physics, given: Physics, kt: float, resolution: float) -> Mesh | None:
    """One with this resolution for the `given` cell, unless the k points of the `physics` carry the kT."""
    return mesh_with_period(given, resolution / kt) if period(physics) * kt < LEAST_RESOLUTION else None


def _overfilled_magnet(physics: Physics, given: Physics) -> list[Notice]:
    if physics.smearing != "cold" or physics.smearing_width <= _COLD_MAGNET or not physics.polarised.any():
        return []
    mesh = _mesh_for(physics, given, _MAGNET_TEMPERATURE, LEAST_RESOLUTION)
    text = (
        f"Cold smearing of {physics.smearing_width:g} Ha overfills the d bands just below a magnet's Fermi level: "
        "0.015 Ha adds a fifth to the moment of nickel. "
        f"To mend it, {_remedy(physics, _MAGNET_TEMPERATURE, fermi=True, mesh=mesh)}"
    )
    return [warning(Kind.SMEARING, text)]


def _as_a_metal(physics: Physics, given: Physics, gap: Gap) -> list[Notice]:
    if period(physics) * temperature(physics) >= LEAST_RESOLUTION:
        return []
    if gap.is_open:
        finding = f"The gap of {gap_text(gap.least)} is so small that the crystal acts as a metal."
    elif gap.on_mesh:
        finding = (
            f"The crystal is a metal or semimetal: the gap of {gap_text(gap.on_mesh)} on the k points closes "
            "between them."
        )
    else:
        finding = "The crystal is a metal or semimetal: its bands have no gap."
    # A wider smearing changes a magnet's moments, and a cold one most.
    is_magnet, mesh = bool(physics.polarised.any()), physics.kpoints.mesh
    kt = max(temperature(physics), _MAGNET_TEMPERATURE if is_magnet else _METAL_TEMPERATURE)
    denser = _mesh_for(physics, given, kt, _GOOD_RESOLUTION)
    remedy = _remedy(physics, kt if kt > temperature(physics) else None, fermi=is_magnet, mesh=denser)
    text = (
        f"{finding} For that, the smearing of {physics.smearing_width:g} Ha is too narrow on "
        f"{f'the {show(mesh)} k mesh' if mesh else 'these k points'}, and forces and frequencies can be far off. "
        f"Mend it, and check that a denser mesh then changes little. To start with, {remedy}"
    )
    return [warning(Kind.SMEARING, text)]


def _as_an_insulator(physics: Physics, gap: Gap, mesh: Mesh | None = None) -> str:
    kt = min(gap.least / 15, Physics.smearing_width)
    return _remedy(physics, kt, fermi=physics.smearing == "cold", mesh=mesh)


def sampling_notices(physics: Physics, gap: Gap, given: Physics | None = None) -> list[Notice]:
    """Where the bands contradict the smearing or the k mesh, with the remedy for the `given` input, if it differs."""
    given = given or physics
    if not gap.is_open:
        return _as_a_metal(physics, given, gap) + _overfilled_magnet(physics, given)
    found = []
    if physics.smearing == "cold" and gap.on_mesh < _COLD_GAP * physics.smearing_width:
        text = (
            f"The crystal has a gap of {gap_text(gap.least)}, and cold smearing is for metals: it overfills the "
            f"valence bands, and can put the Fermi level into them. To mend it, {_as_an_insulator(physics, gap)}"
        )
        found.append(warning(Kind.SMEARING, text))
    elif gap.carriers > _MOST_CARRIERS * len(physics.atoms) or not gap.holds_fermi_level:
        text = (
            f"The crystal has a gap of {gap_text(gap.least)}, and the smearing of {physics.smearing_width:g} Ha lifts "
            f"{gap.carriers:.2g} electrons per cell across it. They screen as in a metal, and shift the frequencies. "
            f"To mend it, {_as_an_insulator(physics, gap)}"
        )
        found.append(warning(Kind.SMEARING, text))
    elif gap.least < _LEAST_GAP * temperature(physics):
        found += _as_a_metal(physics, given, gap)
    if gap.least < gap.on_mesh / 3:
        text = (
            f"The k mesh misses the band edges: its gap of {gap_text(gap.on_mesh)} falls to {gap_text(gap.least)} "
            "or less between the k points. Frequencies and ε∞ can be far off. If the gap closes on a denser mesh, the "
            "crystal needs a metal's smearing. To see that, "
            f"{_remedy(physics, mesh=mesh_with_period(given, 1.5 * period(physics)))}"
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
        f"The crystal has a gap of {gap_text(gap.least)}, and a metal's smearing and k mesh. For frequencies, a "
        f"coarser k mesh with less smearing is likely to do. To save time, {_as_an_insulator(physics, gap, enough)}"
    )
    return [note(Kind.K_MESH, text)]


def dielectric_obstacle(physics: Physics, gap: Gap) -> tuple[str, str] | None:
    """Why there is no ε∞ and no Born charges, and what would give them ("" for a metal); None if there are."""
    if not gap.is_open:
        closes = f" (that of {gap_text(gap.on_mesh)} on the k points closes between them)" if gap.on_mesh else ""
        return (
            f"This crystal is a metal or semimetal, with no band gap{closes}: it screens a static field fully, so it "
            "has no finite ε∞ and no Born charges.",
            "",
        )
    if gap.least < _LEAST_GAP * temperature(physics) or not gap.holds_fermi_level:
        return (
            f"The band gap of {gap_text(gap.least)} is too small against the smearing of "
            f"{physics.smearing_width:g} Ha: this ground state screens as a metal does, so it has no ε∞ and no Born "
            "charges.",
            f"To mend it, {_as_an_insulator(physics, gap)}",
        )
    return None
