"""The parts of the page that show the stored results. A result that no longer holds is left out, and named."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from flapwph.errors import InputError
from flapwph.model.notice import Kind, Notice, warning
from flapwph.page.pictures import figure
from flapwph.properties.catalogue import sections
from flapwph.properties.section import Section
from flapwph.report.markup import Markup, tag
from flapwph.store.hdf5 import DamagedFileError
from flapwph.store.result import MissingResultError, Result, StaleResultError, checksum
from flapwph.workflows.reader import Reader

_END_OF_PNG = b"IEND\xaeB`\x82"


@dataclass(frozen=True)
class Contents:
    """The `parts` by title, all `results` with their sections, and notices of what is left out."""

    parts: dict[str, list[Markup]] = field(default_factory=dict)
    results: list[tuple[Section[Any], Result]] = field(default_factory=list)
    omissions: list[Notice] = field(default_factory=list)


def _png(result: Result, name: str) -> bytes | None:
    """If it is whole, and is the one that was drawn with this result. Earlier releases kept no checksums."""
    with suppress(OSError):
        content = (result.folder / name).read_bytes()
        if checksum(content) == result.files.get(name) if result.files else content.endswith(_END_OF_PNG):
            return content
    return None


def _figure(result: Result, name: str, description: str, png: bytes) -> Markup:
    try:
        return figure(name, description, result._chart(name), png)
    except InputError:
        remark = f"This picture keeps its unit until `flapwph {result.COMMAND}` has drawn it again."
        return figure(name, description, None, png, remark)


def _figures(section: Section[Any], result: Result, omissions: list[Notice]) -> list[Markup]:
    found = {f"{name}.png": _png(result, f"{name}.png") for name in section.figures}
    expected = [name for name in found if name in result.files or (result.folder / name).exists()]
    if lacking := [name for name in expected if found[name] is None]:
        text = (
            f"{', '.join(lacking)}: missing, or not drawn with {result.NAME}.json, and so not shown. "
            f"`flapwph {result.COMMAND}` draws its figures again from what is stored."
        )
        omissions.append(warning(Kind.MISSING, text))
    pairs = zip(section.figures.items(), found.values(), strict=True)
    pictures = [_figure(result, name, description, content) for (name, description), content in pairs if content]
    return [tag("div", *pictures, class_="figures")] if pictures else []


def _add(contents: Contents, section: Section[Any], stored: Reader) -> None:
    name = f"{section.kind.NAME}.json"
    try:
        result = section.read(stored)
        shown = section.show(result, stored)
        section.methods(result, str)  # One that cannot be described is damaged too.
    except MissingResultError:
        return
    except StaleResultError as error:
        contents.omissions.append(warning(Kind.STALE, f"{name} is not shown. {error.cause} {error.remedy}"))
    except (
        DamagedFileError,
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        ArithmeticError,
        StopIteration,
    ) as error:
        if isinstance(error, DamagedFileError) and error.file != stored.folder / name:
            raise
        text = f"{name} is damaged, and is not shown. `flapwph {section.kind.COMMAND}` writes it again."
        contents.omissions.append(warning(Kind.DAMAGED, text))
    else:
        contents.results.append((section, result))
        if shown:
            contents.parts[section.title] = [*_figures(section, result, contents.omissions), *shown]


def _add_unseen(contents: Contents, section: Section[Any], stored: Reader) -> None:
    """The page computes such a result for itself, but has to repeat the warnings of a stored one."""
    with suppress(InputError):
        contents.results.append((section, section.read(stored)))


def read_contents(stored: Reader) -> Contents:
    contents = Contents()
    for section in sections():
        (_add if section.title else _add_unseen)(contents, section, stored)
    return contents
