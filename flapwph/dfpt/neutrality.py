"""Born charges must add up to zero. What is left of their sum shows the error of the k mesh and the basis."""

from flapwph.dfpt.denser_mesh import has_settled, summed_on
from flapwph.dfpt.results import Dielectric
from flapwph.model.defaults import BORN_NEUTRALITY
from flapwph.model.meshes import show
from flapwph.model.notice import Kind, Notice, warning
from flapwph.model.periods import mesh_with_period, period
from flapwph.model.physics import Physics
from flapwph.model.remedy import higher_kmax, init_command
from flapwph.model.sharp_cutoff import softening

_LIMIT = 0.05
_AMPLE_PERIOD, _PERIOD_TIMES_GAP = 70.0, 3.5
"""Beyond this period of the k mesh in bohr, and the second over the gap, the mesh leaves far less than the limit."""


def _remedy(physics: Physics, dielectric: Dielectric, gap: float) -> str:
    # Once the sum over k has settled, what is left comes from the ground state: from its mesh, or from its basis.
    used = period(physics if has_settled(dielectric) else summed_on(physics, dielectric))
    ample = max(_AMPLE_PERIOD, _PERIOD_TIMES_GAP / max(gap, 1e-3))
    is_coarse = used < ample
    wanted = min(max(ample, 1.25 * used), 3 * used, 999)
    n1, n2, n3 = (n + n % 2 if n > 1 else n for n in mesh_with_period(physics, wanted))
    denser = f"the k mesh to {show((n1, n2, n3))}"
    if not dielectric.kmesh:
        denser += f" (--set bornNeutrality={BORN_NEUTRALITY:g} gives these alone a denser one)"
    if not physics.soft_cutoff:
        cause = "The sharp cutoff can cause all of that, above all in a crystal with a d shell."
        return f"{cause} {f'If a soft one is not enough, raise {denser}. ' * is_coarse}{softening(physics)}"
    if is_coarse:
        return f"They may need a higher Kmax too, but first raise {denser}: {init_command(kmesh=(n1, n2, n3))}"
    return f"The k mesh is likely to be dense enough, so raise Kmax: {init_command(kmax=higher_kmax(physics))}"


def neutrality_notices(physics: Physics, dielectric: Dielectric, gap: float) -> list[Notice]:
    if not dielectric.excess_charge > _LIMIT:
        return []
    others = "the polarisability and the LO branch" if physics.cell.film else "ε∞ and the LO-TO splitting"
    text = (
        f"The Born charges violate charge neutrality by {dielectric.excess_charge:.2g}, so they, {others} are not "
        f"converged. {_remedy(physics, dielectric, gap)}"
    )
    return [warning(Kind.NEUTRALITY, text)]
