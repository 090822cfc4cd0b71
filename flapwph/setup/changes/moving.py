"""What an input takes from the files beside it, and needs in itself when it goes to another folder."""

import numpy as np

from flapwph.errors import InputError
from flapwph.input import mmp_mat, sampling
from flapwph.input.document import Document, find_file
from flapwph.input.editable import Editable, put_in_place_of
from flapwph.input.operations import read_operations
from flapwph.input.qpoints import find_block
from flapwph.input.writer import add, add_occupations, add_rows
from flapwph.model.physics import Physics
from flapwph.setup.changes.lists import take_in_q_list
from flapwph.setup.changes.named import groups_of_atoms


def make_self_contained(document: Editable, physics: Physics) -> None:
    root, folder = document.root, document.path.parent
    if symmetry := root.find("cell/symmetryFile"):
        listed, operations = read_operations(root), add(root.need("cell").element, "symmetryOperations")
        for rotation, translation in zip(listed.rotations, listed.translations, strict=True) if listed else ():
            add_rows(add(operations, "symOp"), np.column_stack([rotation, translation]))
        put_in_place_of([symmetry.element], [operations])
    block = find_block(root)
    phonon = block.find("phonon") or block
    if phonon.integer("qmode", 0) and not phonon.text("qptsListName", ""):
        take_in_q_list(document, sampling.selected_list(sampling.find_zone(Document(folder / "fullsym_inp.xml").root)))
    if physics.starting_occupations and find_file(folder, mmp_mat.NAME):
        for node in root.all("*/*/occupations"):
            put_in_place_of([node.element], [])
        groups = groups_of_atoms(document)
        for group in dict.fromkeys(groups):
            add_occupations(group.element, physics, [atom for atom, each in enumerate(groups) if each == group])


def check_same_start(old: Physics, new: Physics) -> None:
    """Refuses an input that would take up the occupations of another."""
    before, after = ({(each.atom, each.l): each.matrices for each in p.starting_occupations} for p in (old, new))
    if before.keys() != after.keys() or not all(np.allclose(before[key], after[key], atol=0.03) for key in before):
        raise InputError(
            f"The {mmp_mat.NAME} in the folder of the output would give the new input other starting occupations.",
            "Choose another folder with -o.",
        )
