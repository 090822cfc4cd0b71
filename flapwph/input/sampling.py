"""The full set of k points that <bzIntegration> stands for."""

import math

import numpy as np

from flapwph.errors import InputError
from flapwph.input.document import Node
from flapwph.input.operations import Listed
from flapwph.input.point_lists import on_k, snap, unfold
from flapwph.input.spelling import quote, suggest
from flapwph.input.validate import check_kpoint_count
from flapwph.model import meshes
from flapwph.model.cell import Cell
from flapwph.model.kpoints import KPoints
from flapwph.model.meshes import Mesh


class NoMeshError(InputError):
    """The input has a band path alone."""


def find_zone(root: Node) -> Node:
    return root.need("cell/bzIntegration", "calculationSetup/bzIntegration")


def named_list(asker: Node, attribute: str) -> Node:
    """The <kPointList> that an attribute names."""
    name, lists = asker.text(attribute), find_zone(asker.document.root).all("kPointLists/kPointList")
    found = [node for node in lists if node.text("name", "") == name]
    if not found:
        remedy = suggest(name, [node.text("name", "") for node in lists]) or "Add it under <kPointLists>."
        raise asker.error(f"There is no k-point list named {quote(name)}.", remedy)
    if len(found) > 1:
        raise found[1].error(f"Two k-point lists are named {quote(name)}.", "Rename or remove one.")
    return found[0]


def selected_list(zone: Node) -> Node:
    """The element that gives the k points, in the current form or an old one."""
    node = zone.find("kPointListSelection", "kPointList", "kPointMesh", "kPointCount", "kPointDensity")
    if node is None and len(zone.all("kPointLists/kPointList")) == 1:
        return zone.need("kPointLists/kPointList")
    node = node or zone.need("kPointListSelection")
    return named_list(node, "listName") if node.tag == "kPointListSelection" else node


def kind_of(node: Node) -> str:
    return node.choice("type", ("mesh", "path", "tria-bulk", "tria", "SPEX-mesh", "unspecified"), "unspecified")


def stated_size(node: Node) -> Mesh:
    return node.integer("nx"), node.integer("ny"), node.integer("nz")


def listed_points(node: Node) -> np.ndarray:
    """The fractional points [k, 3] of a <kPointList>, as exact as their digits allow."""
    entries = node.all("kPoint")
    if node.integer("count", len(entries)) != len(entries):
        raise node.error(
            f"The list announces count = {node.integer('count')}, and has {len(entries)} points.",
            "Restore the missing points, or mend the count.",
        )
    if not entries and not node.has("nx"):
        raise node.error("The list has no points.", 'Add them, or state a whole mesh as nx="8" ny="8" nz="8".')
    points = snap(Node.vectors(entries)) / node.real("posScale", 1)
    if np.abs(points).max(initial=0) > 100:
        farthest = np.abs(points).max(axis=1).argmax()
        raise entries[farthest].error(
            "The k point is out of range.", "Give it in fractions of the reciprocal lattice vectors."
        )
    return points


def is_path(node: Node, crystal_rotations: np.ndarray, listed: Listed | None) -> bool:
    """A list of no stated type is one if bands are asked for, and it is no mesh."""
    if node.tag != "kPointList" or kind_of(node) not in ("path", "unspecified"):
        return False
    if kind_of(node) == "path":
        return True
    return node.document.root.optional("output").flag("band") and not _from_list(node, crystal_rotations, listed).mesh


def read_kpoints(
    zone: Node, cell: Cell, crystal_rotations: np.ndarray, listed: Listed | None, kmesh: Mesh | None = None
) -> KPoints:
    """The `crystal_rotations` [n, 3, 3] stand in where the file lists none, and the `kmesh` for a band path."""
    node = selected_list(zone)
    with node.blamed():
        if node.tag != "kPointList":
            kpoints = _generated(node, cell, crystal_rotations)
        elif not is_path(node, crystal_rotations, listed):
            kpoints = _from_list(node, crystal_rotations, listed)
        elif kmesh:
            check_kpoint_count(math.prod(kmesh))
            kpoints = KPoints.regular(cell.flat(kmesh))
        else:
            kpoints = _from_list(_instead_of_path(zone, node, crystal_rotations, listed), crystal_rotations, listed)
    if not (cell.film and kpoints.points[:, 2].any()):
        return kpoints
    node.note("A film has no k across it, so the third coordinate of its k points is taken as 0.")
    return unfold(kpoints.points * cell.periodic, kpoints.weights, np.eye(3, dtype=int)[None])


def _instead_of_path(zone: Node, path: Node, crystal_rotations: np.ndarray, listed: Listed | None) -> Node:
    lists = zone.all("kPointLists/kPointList")
    others = [node for node in lists if kind_of(node) in ("mesh", "tria-bulk")] or [
        node for node in lists if kind_of(node) != "path" and _from_list(node, crystal_rotations, listed).mesh
    ]
    if not others:
        error = path.error(
            "The selected k points are a band path, which cannot be integrated over, and the file has no mesh.",
            "Give one with --kmesh: to `flapwph electrons`, or to `flapwph init` for a new input. "
            'If these points are meant for integration, set band="F" and remove their type.',
        )
        raise NoMeshError(error.cause, error.remedy, error.file, error.line)
    finest = max(others, key=lambda node: len(node.all("kPoint")) or math.prod(stated_size(node)))
    finest.note(f"The selected k points are a band path, so the mesh {quote(finest.text('name', ''))} is used instead.")
    return finest


def _weights(node: Node) -> np.ndarray:
    entries = node.all("kPoint")
    weights = np.array([entry.real("weight") for entry in entries])
    wrong = (weights < 0) | (weights > 1e15)
    if wrong.any() or weights.sum() < 1e-15:
        raise entries[wrong.argmax()].error("A k point's weight is out of range.", "Give positive weights.")
    return weights


def whole_mesh(node: Node) -> KPoints:
    """A <kPointList> without points stands for all of the mesh that it states."""
    mesh = stated_size(node)
    s1, s2, s3 = node.numbers(3, "shift") if node.has("shift") else (0.0, 0.0, 0.0)
    if not {s1, s2, s3} <= {0, 0.5}:
        raise node.error(
            f"shift={quote(node.text('shift'))} is out of range.", "Give 0 or 1/2 of a step for each axis."
        )
    with node.blamed():
        check_kpoint_count(math.prod(mesh))
    return KPoints.regular(mesh, (s1, s2, s3))


def _from_list(node: Node, crystal_rotations: np.ndarray, listed: Listed | None) -> KPoints:
    points = listed_points(node)
    if len(points) == 0:
        return whole_mesh(node)
    if node.has("shift"):
        raise node.error("A list with points cannot have a shift.", "Remove the shift, or the points and the count.")
    weights = _weights(node)
    points, weights = points[weights > 0], weights[weights > 0]
    kpoints = unfold(points, weights, listed.rotations if listed else crystal_rotations)
    if listed and not meshes.is_uniform(kpoints) and kind_of(node) == "mesh":
        recovered = unfold(points, weights, crystal_rotations)
        if recovered.mesh:
            node.note("The list is reduced by more symmetry than the file gives, so the crystal's own unfolds it.")
            return recovered
    if kpoints.mesh is None and node.has("nx") and len(kpoints.points) < math.prod(stated_size(node)):
        node.note(
            f"The list is labelled {meshes.show(stated_size(node))}, but stands for only {len(kpoints.points)} points. "
            "These are used."
        )
    return kpoints


def _generated(node: Node, cell: Cell, rotations: np.ndarray) -> KPoints:
    """The forms of old files, which leave the points to FLEUR's generator."""
    if node.tag == "kPointMesh":
        mesh = stated_size(node)
    elif node.tag == "kPointDensity":
        densities = np.array([node.real(name) for name in ("denX", "denY", "denZ")])
        mesh = meshes.symmetric_size(np.ceil(densities * np.linalg.norm(cell.reciprocal, axis=1) - 1e-9), rotations)
    else:
        count = node.integer("count")
        if count < 1:
            raise node.error(f"count = {count} is out of range.", "Ask for at least one k point.")
        # The count is of irreducible points. On a coarse mesh, a point stands for about half as many as the group has.
        count *= len(on_k(rotations)) // 2
        check_kpoint_count(count)
        mesh = meshes.mesh_with(count, cell, rotations)
    mesh = cell.flat(mesh)
    check_kpoint_count(math.prod(mesh))
    s1, s2, s3 = shift = [0.0 if node.flag("gamma") or n % 2 else 0.5 for n in mesh]
    shifted = any(shift) and meshes.keeps_mesh(mesh, np.array(shift), rotations)
    if node.tag != "kPointMesh" or not node.flag("gamma"):
        node.note(
            f"<{node.tag}> does not fix the k points. A {meshes.show(mesh)} mesh "
            f"{'shifted off' if shifted else 'through'} Gamma is used, which may differ from FLEUR's choice."
        )
    return KPoints.regular(mesh, (s1, s2, s3)) if shifted else KPoints.regular(mesh)
