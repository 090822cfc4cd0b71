"""HTML from text. Whatever is not `Markup` already is escaped."""

from collections.abc import Iterable, Sequence
from html import escape

from flapwph.model.uncertain import Uncertain
from flapwph.report.uncertainty import shown
from flapwph.report.units import UNITS


class Markup(str):
    """Text that is HTML."""


def joined(parts: Iterable[str]) -> Markup:
    return Markup("".join(part if isinstance(part, Markup) else escape(part) for part in parts))


def tag(name: str, /, *content: str, **attributes: str) -> Markup:
    """In an attribute's name, _ stands for -, and is dropped at the end."""
    pairs = "".join(f' {key.rstrip("_").replace("_", "-")}="{escape(value)}"' for key, value in attributes.items())
    return Markup(
        f"<{name}{pairs}>" + ("" if name in ("img", "input", "meta", "link") else f"{joined(content)}</{name}>")
    )


def frequency(inverse_cm: float, decimals: int = 1) -> Markup:
    """A number that follows the page's unit."""
    return tag(
        "span",
        f"{inverse_cm:z.{decimals}f}",
        data_frequency=f"{inverse_cm:.{decimals + 3}f}",
        data_decimals=str(decimals),
    )


def uncertain_frequency(found: Uncertain, decimals: int = 1) -> Markup:
    """The same with its error, and the digits that this supports."""
    if not found.is_stated:
        return frequency(float(found.value), decimals)
    numbers = {"data_frequency": f"{found.value:.{decimals + 3}f}", "data_error": f"{found.error:.{decimals + 3}f}"}
    return tag("span", shown(found, decimals + 1), **numbers, data_decimals=str(decimals))


def in_unit(head: str) -> Markup:
    """A column's head, with the page's unit."""
    return joined([f"{head} (", UNIT, ")"])


UNIT = tag("span", UNITS["cm-1"].symbol, data_unit="")


def table(heads: Sequence[str], rows: Iterable[Sequence[str]], kind: str = "numbers") -> Markup:
    """Without heads, the first cell of each row is its head."""
    lines = [tag("tr", *(tag("th", head, scope="col") for head in heads))] if heads else []
    for first, *rest in rows:
        lines.append(
            tag("tr", tag("td", first) if heads else tag("th", first, scope="row"), *(tag("td", x) for x in rest))
        )
    return tag("div", tag("table", *lines, class_=kind), class_="scroll", tabindex="0")


def preformatted(lines: Iterable[str]) -> Markup:
    """Lines of a table's file, without the marks of its comments."""
    return tag("pre", "\n".join(f" {line[1:]}" if line.startswith("#") else line for line in lines), tabindex="0")


def facts(rows: Iterable[Sequence[str]]) -> Markup:
    """Rows of a name and a value."""
    return table([], rows, "facts")
