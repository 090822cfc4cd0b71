"""born.json"""

from typing import ClassVar

import numpy as np

from flapwph.charts.sketches import bars
from flapwph.dfpt.denser_mesh import summed_on
from flapwph.dfpt.results import Dielectric, polarisability
from flapwph.model.notice import Kind, Notice, alarm
from flapwph.model.physics import Physics
from flapwph.model.uncertain import Uncertain
from flapwph.phonons.dielectric_errors import uncertain_dielectric, uncertain_infrared, uncertain_polarisability
from flapwph.phonons.polar import may_have_quadrupoles
from flapwph.store.reading import DIELECTRIC
from flapwph.store.result import Draft, Result, Sketches, missing_result
from flapwph.store.typed_json import record
from flapwph.workflows.reader import Reader


@record
class BornResult(Result):
    """The Born charges [atom, 3, 3] as computed, and the dielectric tensors. A film has a `polarisability` instead.

    `quadrupoles` [atom, displacement, 3, 3] are in e·bohr, and None if they have not been computed.
    """

    NAME = COMMAND = DIELECTRIC
    TARGETS: ClassVar = {"epsilon_infinity": 1.0, "polarisability": 0.1, "born_charges": 1.0, "epsilon_static": 1.0}

    converged: bool
    epsilon_infinity: np.ndarray | None
    epsilon_static: np.ndarray | None
    polarisability: np.ndarray | None = None
    born_charges: np.ndarray
    quadrupoles: np.ndarray | None = None
    k_points: int

    def _sketches(self) -> Sketches:
        names, errors = [str(a + 1) for a in range(len(self.born_charges))], self._bars_of("born_charges")
        charges = dict(zip(("xx", "yy", "zz"), np.einsum("aii->ia", self.born_charges), strict=True))
        errors = None if errors is None else np.einsum("aii->ia", errors)
        return {"born": lambda: bars(names, charges, "Born charge of each atom (e)", errors)}


def known_quadrupoles(physics: Physics, found: Dielectric) -> np.ndarray | None:
    return found.quadrupoles if may_have_quadrupoles(physics) else np.zeros((len(physics.atoms), 3, 3, 3))


def _notices(stored: Reader, found: Dielectric) -> list[Notice]:
    notices = stored.ground_state_notices() + stored.relaxation_notices() + stored.dielectric_notices()
    if obstacle := stored.dielectric_obstacle():
        notices.append(
            alarm(Kind.SMEARING, f"These tensors are not valid, and are not used. {' '.join(obstacle)}".rstrip())
        )
    if not found.converged:
        notices.append(alarm(Kind.NOT_CONVERGED, "The Born charges have NOT CONVERGED. Run `flapwph born` again."))
    return notices


def _uncertain_tensors(stored: Reader, found: Dielectric) -> dict[str, Uncertain]:
    """By their keys."""
    tensors, cell = uncertain_dielectric(found, stored.dielectric_alternatives()), stored.physics.cell
    if cell.film:
        return {"polarisability": uncertain_polarisability(cell, tensors.pop("epsilon_infinity"))} | tensors
    (gamma,) = stored.files.force_constants(np.zeros(3))
    if gamma is None or stored.dielectric() is None:
        return tensors
    lattice = uncertain_infrared(cell, found, gamma.matrix, stored.settings.masses, stored.gamma_alternatives())
    return tensors | {key: each for key, each in lattice.items() if key == "epsilon_static"}


def born_draft(stored: Reader) -> Draft[BornResult]:
    """From born.h5, converged or not."""
    if (saved := stored.files.load(DIELECTRIC, Dielectric)) is None:
        raise missing_result(stored.folder, BornResult)
    found, cell = saved.value, stored.physics.cell
    notices, errors = _notices(stored, found), _uncertain_tensors(stored, found)
    values = {
        "converged": found.converged,
        "epsilon_infinity": None if cell.film else found.epsilon_infinity,
        "epsilon_static": errors["epsilon_static"].value if "epsilon_static" in errors else None,
        "born_charges": found.born_charges,
        "quadrupoles": known_quadrupoles(stored.physics, found),
        "k_points": len(summed_on(stored.physics, found).kpoints.points),
    }
    if cell.film:
        values["polarisability"] = polarisability(cell, found.epsilon_infinity)
    return Draft(BornResult, values, notices, uncertainties=errors, provenance=saved.provenance)
