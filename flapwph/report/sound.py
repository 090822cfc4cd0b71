"""What is said of the acoustic branches of an interpolation near Γ."""

from flapwph.model.fitting_meshes import denser_k_mesh
from flapwph.model.notice import Kind, Notice, warning
from flapwph.model.remedy import init_command
from flapwph.phonons.harmonic import HarmonicModel
from flapwph.phonons.mesh_reach import has_sound
from flapwph.phonons.sound import SOUND_AGREEMENT

_MISSING = "The slopes at Gamma are missing, so the sound can be off by 30 %. To add them: flapwph dfpt INPUT --slopes"
_DROPPED = (
    "The quadrupoles are LEFT OUT, since they would lengthen the force constants' range: the k mesh is too coarse for "
    "them, as across a small gap. So the sound has no piezoelectric stiffening."
)


def sound_notes(model: HarmonicModel) -> list[str]:
    phonons = model.phonons
    if phonons.taken_slopes:
        return ["The slopes at Gamma are those of long waves.", *[_DROPPED] * model.interpolation.drops_quadrupoles]
    if (difference := model.interpolation.sound_difference) is None:
        return [_MISSING] if has_sound(model.physics.cell) and not phonons.from_displacements else []
    return [f"The slopes at Gamma are the mesh's. The sound of long waves differs by up to {100 * difference:.0f} %."]


def metal_sound_notices(model: HarmonicModel) -> list[Notice]:
    """A metal keeps the sound of its q mesh, which its long waves may contradict."""
    slopes = model.phonons.slopes
    if (
        slopes is None
        or slopes.dielectric
        or (difference := model.interpolation.sound_difference or 0) <= SOUND_AGREEMENT
    ):
        return []
    text = (
        f"The speed of sound of this metal is uncertain: the interpolation and long waves differ by up to "
        f"{100 * difference:.0f} %. That bears on the acoustic branches near Gamma and on low temperatures. Long waves "
        f"need a denser k mesh, and then the interpolation may need more q: "
        f"{init_command(kmesh=denser_k_mesh(model.physics, 2))}"
    )
    return [warning(Kind.K_MESH, text)]
