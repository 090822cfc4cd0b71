"""Which of the input's q points a run computes."""

import re
from pathlib import Path

import numpy as np

from flapwph.errors import InputError
from flapwph.input.document import Document
from flapwph.input.reader import read_input
from flapwph.model.settings import Settings
from flapwph.phonons.mesh import reaches
from flapwph.phonons.mesh_reach import first_q_mesh
from flapwph.phonons.paths import labelled_point


def no_q_points(input_file: Path, example: str) -> InputError:
    root = Document(input_file).root
    place = root.find("output/juPhon", "output/dfpt") or root.find("output") or root
    return place.error(
        "The input has no q points.",
        f'List some inside <output>, as in <juPhon l_dfpt="T"><qVectors><q>{example}</q></qVectors></juPhon>, or take '
        f"a mesh: {first_q_mesh(read_input(input_file).physics)}",
    )


def _numbered(part: str, text: str, count: int, file: Path) -> list[int]:
    match = re.fullmatch(r"([0-9]{1,18})\s*(?:-\s*([0-9]{1,18}))?", part)
    first, last = (int(match[1]), int(match[2] or match[1])) if match else (1, 0)
    if first > last:
        remedy = "Give numbers, ranges and labels, as in --q 1-4,7,X."
        raise InputError(f"--q {text!r} is not a list of q points.", remedy)
    if first < 1 or last > count:
        raise InputError(
            f"--q {part} is out of range: the input has {count} q {'point' if count == 1 else 'points'}.",
            f"Choose from 1 to {count}; `flapwph status` lists them.",
            file,
        )
    return list(range(first - 1, last))


def _labelled(label: str, settings: Settings, file: Path) -> list[int]:
    point = labelled_point(settings.physics, label)
    if not (places := np.flatnonzero(reaches(settings.physics, point[None], settings.qpoints)).tolist()):
        raise InputError(f"--q {label}: none of the input's q points is that point.", "Add it to the input.", file)
    return list(places)


def parse_selection(text: str, settings: Settings, file: Path) -> list[int]:
    """The positions, from 0, that a list such as "1-4,7,X" names among the q points, which count from 1."""
    chosen: list[int] = []
    for part in map(str.strip, text.split(",")):
        is_label = re.fullmatch(r"[^\W\d_]\w{0,19}", part)
        chosen += _labelled(part, settings, file) if is_label else _numbered(part, text, len(settings.qpoints), file)
    return list(dict.fromkeys(chosen))


def choose_points(settings: Settings, selection: str | None, input_file: Path) -> list[int]:
    """The positions of the q points to compute: those of --q, else of the input's own range, else all."""
    count = len(settings.qpoints)
    if count == 0 and (selection is not None or not settings.born):
        raise no_q_points(input_file, "0.5 0.0 0.5")
    if selection is not None:
        return parse_selection(selection, settings, input_file)
    if settings.q_list and settings.q_list.chosen:
        return list(settings.q_list.chosen)
    first, last = settings.q_range or (1, count)
    return list(range(first - 1, min(last, count)))
