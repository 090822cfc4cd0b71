"""The one form of every result: its values, what it depends on, its notices and its errors, as NAME.json."""

import json
import zlib
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

from flapwph.charts import rendering
from flapwph.charts.chart import Chart
from flapwph.errors import InputError
from flapwph.model.notice import Kind, Notice, Severity, texts, warning
from flapwph.model.remedy import Addressee
from flapwph.model.uncertain import Uncertain
from flapwph.store.files import plain, write_bytes, write_json, write_text
from flapwph.store.hdf5 import DamagedFileError
from flapwph.store.typed_json import attribute_name, from_json, record

_PASSING = (Kind.DAMAGED,)
"""These tell of a run, and not of its result."""
Sketches = Mapping[str, Callable[[], Chart]]


class MissingResultError(InputError):
    """The folder has no such result."""


class StaleResultError(InputError):
    """A stored result was made with something that has changed since."""


@record
class Result:
    """A subclass has a field for each of its own keys, and says in its class attributes how it is stored."""

    NAME: ClassVar[str]
    """That of its JSON file, without the suffix."""
    COMMAND: ClassVar[str]
    DEPENDS_ON: ClassVar[tuple[str, ...]] = ()
    """What it depends on beside the physics, by the names in `workflows.dependencies`."""
    FILES: ClassVar[tuple[str, ...]] = ()
    """Every table, figure and input that it may have. Those that a new result lacks are removed."""
    KEPT: ClassVar[tuple[str, ...]] = ()
    """Those of them that stay all the same, since their names claim nothing."""
    TARGETS: ClassVar[Mapping[str, float]] = {}
    """The `uncertainties` that `converge --for` works on. One that is near zero counts as having the size given."""

    folder: Path = field(repr=False)
    warnings: tuple[str, ...] = ()
    notices: tuple[Notice, ...] = field(default=(), repr=False)
    uncertainties: Mapping[str, Uncertain] = field(default_factory=dict, repr=False)
    depends_on: Mapping[str, Any] = field(default_factory=dict, repr=False)
    files: Mapping[str, int] = field(default_factory=dict, repr=False)
    provenance: Mapping[str, Any] = field(repr=False)
    form: int | None = field(default=None, repr=False)
    _addressee: Addressee = field(default=Addressee(), repr=False)
    _charts: Mapping[str, bytes] = field(default_factory=dict, repr=False)

    def _sketches(self) -> Sketches:
        """The figures that are drawn from the result itself, and need no file."""
        return {}

    def _bars_of(self, key: str) -> Any:
        """The errors of a quantity, if they are worth drawing."""
        found = self.uncertainties.get(key)
        return found.error if found and found.is_stated else None

    @property
    def figures(self) -> tuple[str, ...]:
        """The names of those that `plot` draws."""
        pictures = [name for name in self.FILES if name.endswith(".png")]
        drawn = [name for name in pictures if name in self.files or (not self.files and (self.folder / name).exists())]
        return tuple(dict.fromkeys([*self._sketches(), *(name.removesuffix(".png") for name in drawn)]))

    def _chart(self, name: str) -> Chart:
        if name in (sketches := self._sketches()):
            return sketches[name]()
        with suppress(OSError, ValueError):
            content = self._charts.get(file := f"{name}.chart") or (self.folder / file).read_bytes()
            if checksum(content) == self.files.get(file):
                return Chart.unpacked(content)
        remedy = f"`flapwph {self.COMMAND}` writes it from what is stored."
        raise InputError(f"{name}.chart is missing, or is not that of this result.", remedy, self.folder)

    def plot(self, axes: Any = None, name: str | None = None, unit: str = "cm-1") -> Any:
        """Draws the first of its `figures`, or that of this name, with frequencies in cm-1, THz or meV.

        `axes` are matplotlib's. A figure of several panels takes a list of them, and draws as many as it gets.
        Without any, pyplot makes a new figure. Returns the axes.
        """
        if (name := name or next(iter(self.figures), "")) not in self.figures:
            known = f"It has {', '.join(self.figures) or 'none'}."
            raise InputError(f"This result of `{self.COMMAND}` has no figure{f' {name!r}' * bool(name)}.", known)
        return rendering.plot(self._chart(name), axes, unit)

    @classmethod
    def earlier_dependencies(cls, data: Mapping[str, Any]) -> dict[str, Any]:
        """What a file of the first two releases, which has no `depends_on`, tells of that."""
        found = {"physics": data["provenance"]["physics"]}
        if "masses" in data:
            found["masses"] = data["masses"]
        if "qpoints" in data:
            found["qpoints"] = [point["q"] for point in data["qpoints"]]
        return found


R = TypeVar("R", bound=Result)


def uncertain_value(result: Result, key: str) -> Uncertain:
    """That of a JSON key. A file of an earlier release has no errors."""
    return result.uncertainties.get(key) or Uncertain.of(getattr(result, attribute_name(key)), {})


@dataclass(frozen=True, eq=False)
class Draft(Generic[R]):
    """What a property has found, before it is put into the common form.

    `values` are by JSON key, and `options` those of the command that shape them. `depends_on` adds to the kind's.
    `attached` are fields of the result that are no JSON. Without a `provenance` it has that of this process.
    """

    kind: type[R]
    values: Mapping[str, Any]
    notices: Sequence[Notice] = ()
    options: Mapping[str, Any] = field(default_factory=dict)
    uncertainties: Mapping[str, Uncertain] = field(default_factory=dict)
    depends_on: tuple[str, ...] = ()
    attached: Mapping[str, Any] = field(default_factory=dict)
    provenance: Mapping[str, Any] | None = None

    def as_json(self, depends_on: Mapping[str, Any], provenance: Mapping[str, Any]) -> dict[str, Any]:
        lasting = [
            notice
            for notice in dict.fromkeys(self.notices)
            if notice.severity is not Severity.NOTE and notice.kind not in _PASSING
        ]
        uncertainties = {key: each.as_json() for key, each in self.uncertainties.items()}
        envelope = {"warnings": texts(lasting), "notices": lasting, "uncertainties": uncertainties}
        envelope |= {"depends_on": {**depends_on, "options": self.options}, "files": {}, "provenance": provenance}
        data = dict(plain({**self.values, **envelope}))
        return data | {"form": _form(data)}

    def typed(self, data: Mapping[str, Any], folder: Path, addressee: Addressee) -> R:
        return from_json(self.kind, data, strict=True, folder=folder.absolute(), _addressee=addressee, **self.attached)


def figure_files(*names: str) -> tuple[str, ...]:
    return tuple(f"{name}.{suffix}" for name in names for suffix in ("png", "pdf", "svg", "chart"))


def checksum(content: bytes) -> int:
    return zlib.crc32(content)


def _outline(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _outline(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_outline(item) for item in value]
    return {bool: "truth", str: "text", int: "number", float: "number"}.get(type(value))


def _form(data: Mapping[str, Any]) -> int:
    """A checksum of the keys, types and shapes of a result's own values, on which all that reads them relies."""
    common = {each.name for each in fields(Result)}
    own = {key: value for key, value in data.items() if key not in common}
    return checksum(json.dumps(_outline(own), sort_keys=True).encode())


def read_json(path: Path) -> dict[str, Any]:
    """That of a result. Raises ValueError if it is none, or has lost the form that it was written in."""
    try:
        data = json.loads(path.read_text(encoding="utf-8"))
        if isinstance(data, dict) and ("form" not in data or data["form"] == _form(data)):
            return data
    except RecursionError:
        pass
    raise ValueError(f"{path} has not the form of a result.")


def json_path(folder: Path, kind: type[Result]) -> Path:
    return folder / f"{kind.NAME}.json"


def write_result(
    folder: Path, kind: type[Result], data: Mapping[str, Any], files: Mapping[str, str | bytes]
) -> dict[str, Any]:
    """Puts the result and its `files` in the place of any earlier one, and returns the JSON as it is written."""
    assert files.keys() <= set(kind.FILES), f"{kind.__name__}.FILES must name {sorted(files)}"
    for name in set(kind.FILES).difference(files, kind.KEPT):
        (folder / name).unlink(missing_ok=True)
    checksums = {}
    for name, content in files.items():
        if isinstance(content, str):
            write_text(folder / name, content)
        else:
            write_bytes(folder / name, content, durable=False)
        checksums[name] = checksum(content.encode(errors="backslashreplace") if isinstance(content, str) else content)
    written = {**data, "files": checksums, "form": _form(data)}
    write_json(json_path(folder, kind), written)
    return written


def read_result(folder: Path, kind: type[R], **attached: Any) -> R:
    """As it is stored, whether it still holds or not. Raises MissingResultError or DamagedFileError."""
    path = json_path(folder, kind)
    try:
        data = read_json(path)
        if "depends_on" not in data:
            notices = [warning(Kind.OTHER, text) for text in data.get("warnings", ())]
            data |= {"depends_on": kind.earlier_dependencies(data), "notices": plain(notices)}
        return from_json(kind, data, folder=folder.absolute(), **attached)
    except (FileNotFoundError, NotADirectoryError):
        raise missing_result(folder, kind) from None
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError):
        raise DamagedFileError(remedy=f"`flapwph {kind.COMMAND}` writes it again.", file=path) from None


def missing_result(folder: Path, kind: type[Result]) -> MissingResultError:
    remedy = f"Run `flapwph {kind.COMMAND}` first, or name the folder of its results."
    return MissingResultError(f"There is no result of `{kind.COMMAND}` here.", remedy, folder)


def recorded_files(folder: Path) -> list[Path]:
    """The JSON results of a folder, each with the files that it names and with its own HDF5 file."""
    found = []
    for path in folder.glob("*.json"):
        with suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
            data = json.loads(path.read_text(encoding="utf-8"))
            if "flapwph" in data["provenance"]:
                found += [path, path.with_suffix(".h5"), *(folder / Path(name).name for name in data["files"])]
    return [path for path in found if path.is_file()]
