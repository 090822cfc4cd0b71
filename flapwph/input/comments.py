"""Takes the comments of an input along to one that is derived from it."""

from pathlib import Path

from lxml import etree

from flapwph.errors import InputError
from flapwph.input.editable import Editable, Element

_NAMING = {"species": "name", "kPointList": "name", "atomGroup": "species"}


def _alike(parent: Element, element: Element) -> list[Element]:
    name = _NAMING.get(str(element.tag), "name")
    return [each for each in parent.iterchildren(element.tag) if each.get(name) == element.get(name)]


def _counterpart(element: Element, root: Element) -> tuple[Element, bool]:
    """The element below `root` that stands for this one, or else for its nearest ancestor, and whether it is that."""
    parent = element.getparent()
    if parent is None:
        return root, True
    other, is_exact = _counterpart(parent, root)
    if is_exact and (found := _alike(other, element)):
        return found[min(_alike(parent, element).index(element), len(found) - 1)], True
    # Some elements have moved between the versions of the format.
    moved = list(root.iter(element.tag))
    return (moved[0], True) if len(moved) == 1 else (other, False)


def _subject(comment: Element) -> Element | None:
    """The element that a comment follows on the same line, or else the one after it."""
    before = comment.getprevious()
    if before is not None and isinstance(before.tag, str) and "\n" not in (before.tail or ""):
        return before
    return next(comment.itersiblings(etree.Element), None)


def carry_comments(source: Path, root: Element) -> None:
    """Puts each before the element that it is about. An input that has become unreadable during a run has none."""
    try:
        given = Editable(source).root.element
    except InputError:
        return
    for place, comment in enumerate(reversed(list(given.itersiblings(etree.Comment, preceding=True)))):
        root.insert(place, etree.Comment(comment.text))
    for comment in (*given.iter(etree.Comment), *given.itersiblings(etree.Comment)):
        if not comment.text:
            continue
        copy, subject, parent = etree.Comment(comment.text), _subject(comment), comment.getparent()
        element, is_exact = _counterpart(subject if subject is not None else given if parent is None else parent, root)
        if element is root or (len(element) and not (is_exact and subject is not None)):
            element.append(copy)
        else:
            element.addprevious(copy)
