"""Reading a result that needs the whole zone. An earlier release may have made it from a mesh that is now refused."""

from dataclasses import replace

import numpy as np

from flapwph.model.notice import texts
from flapwph.model.qmesh import find_mesh
from flapwph.phonons.mesh_reach import MeshReach
from flapwph.store.result import R
from flapwph.workflows.dependencies import current_result
from flapwph.workflows.reader import Reader


def _reach(stored: Reader, from_displacements: bool) -> MeshReach | None:
    if from_displacements:
        constants = stored.supercell_constants()
        return MeshReach(stored.physics, constants.supercell, from_displacements) if constants else None
    mesh = find_mesh(stored.settings)
    return MeshReach(stored.physics, np.diag(mesh)) if mesh else None


def zone_result(kind: type[R], what: str, stored: Reader) -> R:
    """The current one, with an alarm if its mesh cannot carry `what`."""
    result = current_result(stored, kind)
    reach = _reach(stored, getattr(result, "source", None) == "fd")
    added = [one for one in reach.notices(what) if one not in result.notices] if reach and reach.is_void else []
    added = stored.addressee.notices(added)
    return replace(result, notices=(*result.notices, *added), warnings=(*result.warnings, *texts(added)))
