"""The words and columns that all tables share."""

from collections.abc import Iterable, Sequence

import numpy as np

from flapwph.model.elements import SYMBOLS
from flapwph.model.notice import Notice
from flapwph.model.physics import Physics


def atom_names(physics: Physics) -> list[str]:
    """Each atom's element and number, such as Si1 and C2."""
    return [f"{SYMBOLS[atom.atomic_number]}{number}" for number, atom in enumerate(physics.atoms, 1)]


def q_text(q: np.ndarray) -> str:
    return f"({', '.join(f'{x:z.4g}' for x in np.round(q, 9))})"


def columns(heads: Sequence[str], rows: Sequence[Sequence[str]], mark: str = "#") -> list[str]:
    """Right-aligned lines under a heading that starts with `mark`. A row may end in one remark beyond the heads."""
    widths = [max(len(row[i]) for row in (heads, *rows)) for i in range(len(heads))]

    def line(prefix: str, row: Sequence[str]) -> str:
        cells = [cell.rjust(width) for cell, width in zip(row, widths, strict=False)]
        return f"{prefix} {'  '.join([*cells, *row[len(heads) :]])}".rstrip()

    return [line(mark, heads), *(line(" ", row) for row in rows)]


def numbers(heads: Sequence[str], values: np.ndarray, decimals: int) -> list[str]:
    """The same for a large table of numbers [row, column], which is far quicker."""
    widths = [max(len(head), decimals + 5) for head in heads]
    form = "  " + "  ".join(f"%{width}.{decimals}f" for width in widths)
    rows = (values.round(decimals) + 0.0).tolist()
    return ["# " + "  ".join(map(str.rjust, heads, widths)), *(form % tuple(row) for row in rows)]


def commented(lines: Iterable[str]) -> list[str]:
    return [f"# {line}".rstrip() for text in lines for line in text.splitlines() or [""]]


def table_file(notices: Iterable[Notice], lines: Iterable[str]) -> str:
    """A table's lines under its warnings, which are comments."""
    return "\n".join([*commented(f"WARNING: {notice.text}" for notice in notices), *lines, ""])


def q_label(position: int, q: np.ndarray) -> str:
    return f"q {position + 1} ({', '.join(f'{x + 0.0:.6g}' for x in np.round(q, 12))})"
