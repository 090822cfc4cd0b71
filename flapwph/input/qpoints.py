"""The phonon block, in its forms <juPhon> and <dfpt>."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flapwph.input import limits, sampling
from flapwph.input.document import Document, Node, find_file
from flapwph.input.point_lists import snap, unfold
from flapwph.model import meshes
from flapwph.model.kpoints import KPoints, PointIndex
from flapwph.model.meshes import Mesh
from flapwph.model.physics import Physics
from flapwph.model.remedy import init_command
from flapwph.model.settings import QList, Settings
from flapwph.model.symmetry import find_stars, with_time_reversal

_FULL_SYMMETRY_INPUT = "fullsym_inp.xml"
_LEAST_NEUTRALITY = 0.001


def find_block(root: Node) -> Node:
    """The phonon block, or an empty one."""
    return root.optional("output/juPhon", "output/dfpt")


def with_phonons(settings: Settings, root: Node, rotations: np.ndarray) -> Settings:
    """Adds what the phonon block asks for. `rotations` are those of the crystal."""
    block = find_block(root)
    phonon, interpolation = block.find("phonon") or block, block.optional("interpolation")
    source = _list_of_points(phonon)
    if source is None:
        listed, qmesh = snap(Node.vectors(phonon.all("qVectors/q"))), None
    else:
        listed, qmesh = _from_list(source, rotations)
    qpoints = listed if qmesh is None else irreducible_points(settings.physics, qmesh, listed)
    place = phonon.find("qVectors") or phonon
    with place.blamed():
        _check_count(len(qpoints))
    if np.abs(qpoints).max(initial=0) > 100:
        raise place.error("A q point is out of range.", "Give it in fractions of the reciprocal lattice vectors.")
    if settings.physics.cell.film and qpoints[:, 2].any():
        raise place.error(
            "A film has no q across it.", 'Set the third coordinate of every q to 0, and nz="1" in a mesh.'
        )
    _note_off_mesh(place, settings.physics, qpoints, rotations)
    q_range, q_list = _range(phonon, len(listed) or len(qpoints)), None
    if qmesh is not None and len(listed):
        q_list = _as_listed(settings.physics, listed, qpoints, q_range)
        if q_list.places != tuple(range(len(qpoints))):
            _note_choice(phonon, q_list, q_range)
            q_range = None
    fields = any(block.flag(name) for name in ("l_efield", "l_efield_scr", "l_borneffcharge", "l_polar"))
    return replace(
        settings,
        qpoints=qpoints,
        qmesh=qmesh,
        q_range=q_range,
        q_list=q_list,
        sum_rule=phonon.flag("l_sumrule") or interpolation.flag("l_sumrule"),
        born=block.flag("l_dfpt") and (fields or interpolation.flag("l_polar")),
        born_neutrality=_born_neutrality(block),
    )


def _born_neutrality(block: Node) -> float | None:
    neutrality = block.real("bornNeutrality", 0)
    if neutrality and not _LEAST_NEUTRALITY <= neutrality <= 1:
        raise block.error(
            f"bornNeutrality = {neutrality:g} is out of range: it is what the sum of the Born charges may be.",
            f"Give a value from {_LEAST_NEUTRALITY:g} to 1, or 0 to keep the input's k mesh.",
        )
    return neutrality or None


def _check_count(count: int) -> None:
    limits.check_count("q points", count, limits.Q_POINTS, "Use a coarser q mesh: `flapwph bands` interpolates.")


def _list_of_points(phonon: Node) -> Node | None:
    """The <kPointList> that replaces <qVectors>, if there is one."""
    if phonon.text("qptsListName", ""):
        return sampling.named_list(phonon, "qptsListName")
    if phonon.integer("qmode", 0) == 0:
        return None
    path = find_file(phonon.document.path.parent, _FULL_SYMMETRY_INPUT)
    if path is None:
        raise phonon.error(
            f"qmode takes the q mesh from {_FULL_SYMMETRY_INPUT}, which does not exist.",
            'Put it beside the input, or name a k-point list of this file with qptsListName="...".',
        )
    other = Document(path)
    other.notes = phonon.document.notes
    return sampling.selected_list(sampling.find_zone(other.root))


def _from_list(node: Node, rotations: np.ndarray) -> tuple[np.ndarray, Mesh | None]:
    """The points that are written out, and the mesh through Γ that the list stands for, if any."""
    points = np.zeros((0, 3)) if node.tag == "kPointMesh" else sampling.listed_points(node)
    with node.blamed():
        _check_count(len(points) or math.prod(sampling.stated_size(node)))
        if len(points) == 0:
            full = sampling.whole_mesh(node)
            if any(full.shift):
                raise node.error("A q mesh must contain Gamma.", "Remove the shift.")
            mesh = full.mesh
        else:
            mesh = _covered_mesh(points, rotations) if sampling.kind_of(node) != "path" else None
        if mesh is None:
            if sampling.kind_of(node) == "mesh":
                node.note("The list is no whole mesh through Gamma. Its q points are computed, but not interpolated.")
            return points, None
        _check_count(math.prod(mesh))
    return points, mesh


def _covered_mesh(points: np.ndarray, rotations: np.ndarray) -> Mesh | None:
    """The mesh through Γ that the points fill, with their images or alone."""
    for group in (rotations, np.eye(3, dtype=int)[None]):
        with_images = unfold(points, np.ones(len(points)), group)
        mesh = meshes.as_mesh(with_images.points)
        if mesh and not any(mesh.shift):
            return mesh.mesh
    return None


def irreducible_points(physics: Physics, mesh: Mesh, preferred: np.ndarray | None = None) -> np.ndarray:
    """The shortest images of a mesh's distinct points: Γ, then those of `preferred` in their order, then the rest."""
    points = KPoints.regular(mesh).points
    if preferred is not None:
        places = PointIndex(points).find(preferred).tolist()
        order = dict.fromkeys([0, *places, *range(len(points))])
        points = points[list(order)]
    return physics.cell.fold(points[find_stars(points, with_time_reversal(physics.symmetry)).distinct]) + 0.0


def _range(phonon: Node, count: int) -> tuple[int, int] | None:
    first, last = phonon.integer("startq", 1), phonon.integer("stopq", 0) or count
    if count == 0 or (first, last) == (1, count):
        return None
    if not 1 <= first <= last <= count:
        raise phonon.error(
            f"startq = {first} and stopq = {last} are out of range: there are {count} q points.",
            f"Keep 1 <= startq <= stopq <= {count}, or remove both.",
        )
    return first, last


def _as_listed(physics: Physics, listed: np.ndarray, qpoints: np.ndarray, q_range: tuple[int, int] | None) -> QList:
    stars = find_stars(np.concatenate([qpoints, listed]), with_time_reversal(physics.symmetry))
    places = tuple(stars.distinct[stars.star][len(qpoints) :].tolist())
    chosen = tuple(dict.fromkeys(places[q_range[0] - 1 : q_range[1]])) if q_range else None
    return QList(listed, places, chosen, q_range)


def _note_choice(phonon: Node, q_list: QList, q_range: tuple[int, int] | None) -> None:
    if q_range and q_list.chosen:
        phonon.note(
            f"startq = {q_range[0]} and stopq = {q_range[1]} count the points as they are listed. Among the "
            f"irreducible points, which --q and the tables count, they choose {_numbers(q_list.chosen)}."
        )


def _numbers(positions: Sequence[int]) -> str:
    """The first few, counted from 1."""
    more = f" and {len(positions) - 8} more" if len(positions) > 8 else ""
    return ", ".join(str(position + 1) for position in positions[:8]) + more


def _note_off_mesh(place: Node, physics: Physics, qpoints: np.ndarray, rotations: np.ndarray) -> None:
    kpoints = physics.kpoints
    if kpoints.mesh:
        steps = qpoints * kpoints.mesh
        misfits = np.abs(steps - np.round(steps)).max(axis=1, initial=0)
        off = np.flatnonzero(misfits > 1e-7)
    else:
        # Trying a few k is enough to tell, and stays quick for any number of q.
        trials = kpoints.points[:: len(kpoints.points) // 16 + 1]
        found = PointIndex(kpoints.points).find(qpoints[:, None] + trials)
        off = np.flatnonzero((found < 0).any(axis=1))
    if len(off) == 0:
        return
    current = kpoints.mesh or meshes.mesh_with(len(kpoints.points), physics.cell, rotations)
    fitting = meshes.mesh_holding(qpoints, current, rotations)
    noun = "q points" if len(off) > 1 else "q point"
    place.note(
        f"Not on the k mesh: {noun} {_numbers(off.tolist())}. States at k+q are computed as "
        "well, which takes longer, and a metal may need a denser mesh. "
        + (
            f"A {meshes.show(fitting)} k mesh fits every q: {init_command(kmesh=fitting)}"
            if fitting
            else "No k mesh of usable size fits every q."
        )
    )
