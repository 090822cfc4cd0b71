"""New k and q meshes in an input, in the form that it uses."""

import math
from copy import deepcopy
from itertools import count

import numpy as np

from flapwph.errors import InputError
from flapwph.input import sampling
from flapwph.input.document import Node
from flapwph.input.editable import Editable, Element, put_in_place_of
from flapwph.input.operations import read_operations
from flapwph.input.point_lists import on_k
from flapwph.input.validate import check_kpoint_count
from flapwph.input.writer import add, row_text
from flapwph.model.kpoints import KPoints, PointIndex
from flapwph.model.meshes import Mesh, keeps_mesh, show
from flapwph.model.physics import Physics
from flapwph.model.settings import Settings

_MOST_LISTED = 20_000


def phonon_block(document: Editable) -> Node:
    """A file without one gets that of its version."""
    output = document.child(document.root, "output")
    tag = "dfpt" if document.root.text("fleurInputVersion", "") >= "0.39" else "juPhon"
    return output.find("juPhon", "dfpt") or document.child(output, tag, l_dfpt="T")


def _phonon(document: Editable) -> Node:
    block = phonon_block(document)
    return document.child(block, "phonon") if block.tag == "dfpt" else block


def _is_rewritable(document: Editable, name: str) -> bool:
    """Whether the list of this name is a bare mesh that serves one purpose alone."""
    users = [each for each in document.root.all(".//*") if name in map(each.element.get, ("listName", "qptsListName"))]
    lists = [each for each in document.root.all(".//kPointLists/kPointList") if each.text("name", "") == name]
    return len(users) == len(lists) == 1 and not lists[0].all("kPoint")


def _new_list(document: Editable, stem: str) -> Element:
    zone = sampling.find_zone(document.root)
    lists = document.child(zone, "kPointLists")
    taken = [each.text("name", "") for each in lists.all("kPointList")]
    # The only list needs no selection, until there is a second.
    if len(zone.all("*")) == len(taken) == 1:
        lists.need("kPointList").element.set("name", taken[0] or "default")
        lists.element.addprevious(add(zone.element, "kPointListSelection", listName=taken[0] or "default"))
    names = (f"{stem}-{number}" if number > 1 else stem for number in count(1))
    return add(lists.element, "kPointList", name=next(name for name in names if name not in taken))


def _state_mesh(element: Element, mesh: Mesh) -> None:
    for name in ("shift", "count"):
        element.attrib.pop(name, "")
    element.attrib.update({"type": "mesh", "nx": str(mesh[0]), "ny": str(mesh[1]), "nz": str(mesh[2])})


def _list_points(document: Editable, element: Element, mesh: Mesh, physics: Physics, is_reduced: bool) -> None:
    """FLEUR needs the points themselves, reduced by the operations that the file lists."""
    listed, points = read_operations(document.root), KPoints.regular(mesh).points
    if listed is None or not keeps_mesh(mesh, np.zeros(3), listed.rotations):
        return
    rotations = listed.rotations if is_reduced else np.eye(3)[None]
    matrices = on_k(rotations) if is_reduced and not physics.spin.spinors else np.unique(rotations, axis=0)
    index = PointIndex(points)
    firsts, weights = np.unique(np.min([index.find(points @ each) for each in matrices], axis=0), return_counts=True)
    if len(firsts) <= _MOST_LISTED:
        element.set("count", str(len(firsts)))
        for point, weight in zip(points[firsts], weights.tolist(), strict=True):
            add(element, "kPoint", row_text(point - (point > 0.5)), weight=weight)


def _selects_a_path(document: Editable, physics: Physics) -> bool:
    selected, rotations = sampling.selected_list(sampling.find_zone(document.root)), physics.crystal_symmetry
    return sampling.is_path(selected, np.array([op.rotation for op in rotations]), read_operations(document.root))


def set_kmesh(document: Editable, mesh: Mesh, physics: Physics) -> None:
    """A mesh through Γ. Lists with points stay in the file."""
    old, zone = physics.kpoints, sampling.find_zone(document.root)
    if old.mesh == mesh and not any(old.shift) and not _selects_a_path(document, physics):
        return
    check_kpoint_count(math.prod(mesh))
    before = f"{show(old.mesh)}{' off Gamma' * any(old.shift)}" if old.mesh else f"{len(old.points)} points"
    document.note_change("k mesh", before, show(mesh))
    selected = sampling.selected_list(zone)
    if selected.element.getparent() is zone.element:
        nx, ny, nz = mesh
        put_in_place_of([selected.element], [add(zone.element, "kPointMesh", nx=nx, ny=ny, nz=nz, gamma=True)])
    elif _is_rewritable(document, selected.text("name", "")):
        _state_mesh(selected.element, mesh)
    else:
        _state_mesh(element := _new_list(document, "k-mesh"), mesh)
        zone.need("kPointListSelection").element.set("listName", element.attrib["name"])
        if listed := len(selected.all("kPoint")):
            _list_points(document, element, mesh, physics, listed != len(old.points))


def set_qmesh(document: Editable, mesh: Mesh, settings: Settings) -> None:
    """In place of any q points, and of a choice among them."""
    if settings.qmesh == mesh:
        return
    listed = f"a list of {len(settings.qpoints)}" if len(settings.qpoints) else "none"
    before = show(settings.qmesh) if settings.qmesh else listed
    document.note_change("q mesh", before, show(mesh))
    phonon = _phonon(document)
    # In place of a band path the finest mesh of the file is used, which the q mesh must not become.
    if _selects_a_path(document, settings.physics):
        raise InputError("--qmesh needs a k mesh, and the selected k points are a band path.", "Add --kmesh.")
    for name in ("startq", "stopq", "qmode"):
        document.assign(phonon, name, None)
    if vectors := phonon.find("qVectors"):
        put_in_place_of([vectors.element], [])
    if (name := phonon.text("qptsListName", "")) and _is_rewritable(document, name):
        element = sampling.named_list(phonon, "qptsListName").element
    else:
        element = _new_list(document, "q-mesh")
    _state_mesh(element, mesh)
    phonon.element.set("qptsListName", element.attrib["name"])


def take_in_q_list(document: Editable, source: Node) -> None:
    """Makes the list of another file, from which qmode takes the q points, one of this file."""
    phonon, element = _phonon(document), _new_list(document, "q-mesh")
    if source.tag == "kPointMesh":
        _state_mesh(element, sampling.stated_size(source))
    else:
        element.attrib.update({**dict(source.element.items()), "name": element.attrib["name"]})  # type: ignore[arg-type]
        element.extend(deepcopy(point.element) for point in source.all("kPoint"))
    phonon.element.set("qptsListName", element.attrib["name"])
    del phonon.element.attrib["qmode"]
