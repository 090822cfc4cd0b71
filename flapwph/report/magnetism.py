"""What a person reads about spin-orbit coupling, the directions of moments, and fields."""

import numpy as np
from numpy.typing import ArrayLike

from flapwph.model.elements import SYMBOLS
from flapwph.model.magnetic_order import Jump, departure, starting_moments, unequal_pair
from flapwph.model.notice import Kind, Notice, warning
from flapwph.model.physics import Physics
from flapwph.model.remedy import init_command
from flapwph.model.spin import angles
from flapwph.scf.results import Canting, GroundState

_ATOMS_NAMED = 3


def vector_text(vector: np.ndarray) -> str:
    return f"({', '.join(f'{x:z.3g}' for x in np.round(vector, 4))})"


def describe_spin(physics: Physics) -> str:
    if physics.moment_axes:
        parts = ["non-collinear spin"]
    elif physics.spins == 2 and physics.spin_orbit:
        parts = [f"collinear spin along {vector_text(np.array(physics.spin_axis))}"]
    elif physics.spins == 2:
        parts = ["collinear spin"]
    else:
        parts = ["no magnetisation" if physics.spin_orbit else "no spin"]
    if physics.spin_orbit:
        parts.append("spin-orbit coupling")
    if physics.splitting:
        parts.append(f"a splitting of {physics.splitting:g} Ha")
    parts += dict.fromkeys(f"a splitting of {a.splitting:g} Ha in {a.name}" for a in physics.atoms if a.splitting)
    if physics.fixed_moment:
        parts.append(f"the moment fixed at {physics.fixed_moment:g}")
    return ", ".join(parts)


def moment_lines(physics: Physics, state: GroundState) -> list[str]:
    """A table of the spheres' moments as vectors, after an empty line; nothing unless a magnet has spinors."""
    if not (physics.spin.spinors and physics.spin.axes):
        return []
    lines = ["", f"{'atom':<8}{'spin moment (μB)':^30}{'orbital moment (μB)':^30}".rstrip()]
    for number, (atom, *vectors) in enumerate(
        zip(physics.atoms, state.moment_vectors, state.orbital_moments, strict=True)
    ):
        values = "".join(f"{x:z10.4f}" for x in np.concatenate(vectors))
        lines.append(f"{number + 1:>4} {SYMBOLS[atom.atomic_number]:<3}{values}")
    return lines


def _axis(direction: ArrayLike, whose: str = "") -> dict[str, str]:
    beta, alpha = angles(np.array(direction))
    return {f"{whose}alpha": f"{alpha:z.8g}", f"{whose}beta": f"{beta:z.8g}"}


def canting_notices(physics: Physics, canting: Canting | None) -> list[Notice]:
    if canting is None:
        return []
    atom = physics.atoms[canting.atom]
    finding = f"The moment of atom {canting.atom + 1} ({atom.name}) lies {np.degrees(canting.angle):.2g}° off its axis"
    if atom.free_moment:
        text = (
            f"{finding}. Its radial functions and core keep that axis and hold it back, so it feels a torque, and this "
            "is no stationary state. Start again along the moments that were found, until they stay there. For this "
            f"atom: {init_command(_axis(canting.moment, f'{canting.atom + 1}.'))}"
        )
        return [warning(Kind.MOMENTS, text)]
    switches = {} if physics.moment_axes else {"l_noco": "T", **_axis(physics.spin_frame[:, 2])}
    if switches and physics.spin_orbit:
        switches |= {"theta": "0", "phi": "0"}
    text = (
        f"{finding}, so it feels a torque. This is no stationary state, and its phonons are those of moments that are "
        "held by force. Choose directions that symmetry fixes, or let the moments turn: "
        f"{init_command(switches | {'l_mtNocoPot': 'T'})}"
    )
    return [warning(Kind.MOMENTS, text)]


def sphere_moments(physics: Physics, state: GroundState) -> np.ndarray:
    """Cartesian [atom, 3]. A collinear magnet's are the parts along its axis."""
    return np.outer(state.moments, physics.spin_frame[:, 2]) if physics.spin.is_collinear else state.moment_vectors


def _ferrimagnet_notices(physics: Physics, moments: np.ndarray) -> list[Notice]:
    if (pair := unequal_pair(physics, moments)) is None:
        return []
    first, second = (f"{np.linalg.norm(moments[a]):.2f} μB on atom {a + 1} ({physics.atoms[a].name})" for a in pair)
    text = (
        f"The magnetic order is not that of the start: moments of one size have become {first} and {second}. The "
        "labels, selection rules and spectra take the two for equivalent, and are wrong. Check that the k mesh has the "
        "crystal's symmetry, or start from unequal moments."
    )
    return [warning(Kind.MOMENTS, text)]


def order_notices(physics: Physics, state: GroundState) -> list[Notice]:
    """The loop ends in the nearest self-consistent state, which need not have the order that it was started with."""
    if physics.spins == 1 or not state.converged:
        return []
    moments = sphere_moments(physics, state)
    if (left := departure(physics, moments)) is None:
        return _ferrimagnet_notices(physics, moments)
    collinear, axis = physics.spin.is_collinear, physics.spin_frame[:, 2]
    start, end = (
        [f"{x:+z.2f}" for x in vectors @ axis] if collinear else [f"{x:.2f}" for x in np.linalg.norm(vectors, axis=1)]
        for vectors in (starting_moments(physics), moments)
    )
    turns = ["turned against the others" if collinear else f"turned by {x:.0f}°" for x in np.degrees(left.angles)]
    verbs = {a: turns[a] for a in left.turned} | dict.fromkeys(left.vanished, "vanished")
    verbs |= dict.fromkeys(left.appeared, "appeared")
    findings = [
        f"the moment of atom {a + 1} ({physics.atoms[a].name}) has {verb} (from {start[a]} to {end[a]} μB)"
        for a, verb in verbs.items()
    ]
    more = f", and {len(findings) - _ATOMS_NAMED} more have changed" if len(findings) > _ATOMS_NAMED else ""
    text = (
        f"The magnetic order is not that of the start: {', '.join(findings[:_ATOMS_NAMED])}{more}. The results are "
        "those of the state that was found. If you want another, try larger starting moments, a narrower smearing or "
        "a U, and compare the energies."
    )
    return [warning(Kind.MOMENTS, text)]


def jump_notice(physics: Physics, jump: Jump, first: str, second: str) -> Notice:
    """`first` and `second` name the two cells."""
    whose = "per atom" if jump.atom is None else f"of atom {jump.atom + 1} ({physics.atoms[jump.atom].name})"
    turn = f", and turns by {np.degrees(jump.angle):.0f}°," if jump.angle else ""
    text = (
        f"The moment {whose} jumps from {jump.before:.2f} to {jump.after:.2f} μB{turn} between {first} and {second}. "
        "These are two magnetic states, and no fit or difference across them holds. Keep to one: narrow the range or "
        "the step, use more k points, or start from the moments of the state that you want."
    )
    return warning(Kind.MOMENTS, text)
