"""An input as its author wrote it, with its comments, to be changed here and there and written again."""

import re
from pathlib import Path

from lxml import etree

from flapwph.input.document import Document, Node, find_file
from flapwph.input.files import parse_xml, read_text

Element = etree._Element


class Editable(Document):
    """Without a `text` it is that of the file. `changes` holds the old and the new value of each setting by name."""

    def __init__(self, path: Path, text: str | None = None) -> None:
        self.changes: dict[str, tuple[str, str]] = {}
        self._text = text
        self._inclusions: list[tuple[Element, Element, bytes]] = []
        super().__init__(path)

    def _load(self, path: Path, parents: tuple[Path, ...]) -> Element:
        text = read_text(path) if parents or self._text is None else self._text
        parse_xml(text, path)  # For its messages.
        parser = etree.XMLParser(encoding="utf-8", resolve_entities=False, no_network=True, remove_pis=True)
        root = etree.fromstring(re.sub(r"(?i)<\?xml\s[^<>]*\?>", "", text, count=1).encode(), parser)
        # A comment amid numbers would hide those after it.
        for comment in list(root.iter(etree.Comment)):
            parent = comment.getparent()
            if parent is not None and parent is not root and (comment.tail or "").strip():
                parent.text, comment.tail = f"{parent.text or ''}{comment.tail}", None
                parent.addprevious(comment)
        self._origins[root] = path
        self._resolve(root, (*parents, path))
        return root

    def _included(self, node: Node, chain: tuple[Path, ...]) -> list[Element]:
        """An include of the input itself is remembered. A comment holds the place of one whose file is absent."""
        elements = super()._included(node, chain)
        if len(chain) == 1 and (not elements or elements[0].getparent() is None):
            elements = elements or [etree.Comment("")]
            self._inclusions.append((node.element, elements[0], _content(elements[0])))
        return elements

    def note_change(self, name: str, old: str, new: str) -> None:
        self.changes[name] = (self.changes.get(name, (old,))[0], new)

    def assign(self, node: Node, name: str, value: str | None, owner: str = "") -> None:
        """Sets an attribute, or removes it. One that has this value in another spelling is left alone."""
        old, new = _plain(node.element.get(name)), _plain(value)
        if old == new:
            return
        self.note_change(f"{name} of {owner}" if owner else name, old, new)
        if value is None:
            del node.element.attrib[name]
        else:
            node.element.set(name, value)

    def child(self, parent: Node, tag: str, **attributes: str) -> Node:
        """The element with this tag, which is added with these attributes if there is none."""
        return parent.find(tag) or Node(self, etree.SubElement(parent.element, tag, attributes))

    def text_for(self, output: Path) -> str:
        """An include stays one where it gives the same at `output`. All else that was included is written out."""
        for include, element, content in self._inclusions:
            there, parent = find_file(output.parent, include.get("href", "").strip()), element.getparent()
            if element.tag is etree.Comment:  # type: ignore[comparison-overlap]
                stays = there is None
            else:
                is_same = there is not None and there.samefile(self._origins[element])
                stays = is_same and _content(element) == content and not (output.exists() and output.samefile(there))  # type: ignore[arg-type]
            if parent is not None and stays:
                parent.replace(element, include)
            elif parent is not None and element.tag is etree.Comment:  # type: ignore[comparison-overlap]
                parent.remove(element)
        self._inclusions = []
        return self.text()

    def text(self) -> str:
        """With everything that was included."""
        root = self.root.element
        step = (root.text or "").rpartition("\n")[2]
        etree.indent(root, step if step.isspace() else "  ")
        parts = [*reversed(list(root.itersiblings(preceding=True))), root, *root.itersiblings()]
        lines = [etree.tostring(part, encoding="unicode", with_tail=False) for part in parts]
        return "\n".join(['<?xml version="1.0" encoding="UTF-8"?>', *lines, ""])


def _content(element: Element) -> bytes:
    return b"".join(etree.tostring(element, with_tail=False).split()).replace(
        b'xmlns:xi="http://www.w3.org/2001/XInclude"', b""
    )


def _plain(value: str | None) -> str:
    if value is None:
        return "not set"
    try:
        return f"{float(value):.12g}"
    except ValueError:
        return value.strip()


def put_in_place_of(old: list[Element], new: list[Element]) -> None:
    """The comments inside the old elements stay where those were."""
    for element in (*(comment for each in old for comment in list(each.iter(etree.Comment))), *new):
        old[0].addprevious(element)
    for element in old:
        parent = element.getparent()
        assert parent is not None
        parent.remove(element)
