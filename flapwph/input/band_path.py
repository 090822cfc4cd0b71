"""The path of electron bands that an input gives. It is read only by the command that draws them."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from flapwph.input.document import Document, Node
from flapwph.input.operations import read_operations
from flapwph.input.sampling import find_zone, is_path, kind_of, listed_points, selected_list
from flapwph.model.physics import Physics

_LONGEST_LABEL = 20


@dataclass(frozen=True, eq=False)
class ListedPath:
    """Fractional `points` [k, 3], each with a label or "". They are all of the path, or else only its `corners`.

    One that the input does not ask for, as FLEUR's generator adds to every file, is `spare`.
    """

    points: np.ndarray
    labels: tuple[str, ...]
    corners: bool = False
    spare: bool = False


def _label(node: Node, attribute: str) -> str:
    """FLEUR writes g for Γ."""
    text = "".join(filter(str.isprintable, " ".join(node.text(attribute, "").split())))[:_LONGEST_LABEL]
    return "Γ" if text.lower() in ("g", "gamma") else text


def _from_list(node: Node) -> ListedPath | None:
    if len(entries := node.all("kPoint")) < 2:
        return None
    return ListedPath(listed_points(node), tuple(_label(entry, "label") for entry in entries))


def _from_corners(node: Node) -> ListedPath | None:
    if len(entries := node.all("specialPoint")) < 2:
        return None
    return ListedPath(Node.vectors(entries), tuple(_label(entry, "name") for entry in entries), corners=True)


def read_band_path(path: Path, physics: Physics) -> ListedPath | None:
    """The selected k points if they are a path, or the first list that is one, or what an old file has for bands."""
    root = Document(path).root
    zone, rotations = find_zone(root), np.array([op.rotation for op in physics.crystal_symmetry])
    selected = selected_list(zone)
    nodes = [selected] * is_path(selected, rotations, read_operations(root))
    wants_bands = bool(nodes) or root.optional("output").flag("band")
    nodes += [node for node in zone.all("kPointLists/kPointList") if kind_of(node) == "path"]
    if wants_bands:
        nodes += [*zone.all("altKPointSet[@purpose='bands']/*"), *zone.all("kPointCount")]
    found = (_from_list(node) if node.tag == "kPointList" else _from_corners(node) for node in nodes)
    return next((replace(each, spare=not wants_bands) for each in found if each), None)
