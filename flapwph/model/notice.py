"""Warnings as data. Code looks at a notice's kind and severity; its text is for people, and may be reworded."""

import inspect
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

from flapwph.errors import FlapwphWarning


class Kind(StrEnum):
    """What a notice is about. JSON files hold these values, so none may change."""

    INPUT = "input"
    MESH_SYMMETRY = "mesh_symmetry"
    K_MESH = "k_mesh"
    Q_MESH = "q_mesh"
    SMEARING = "smearing"
    BASIS = "basis"
    CORE_LEAK = "core_leak"
    SHARP_CUTOFF = "sharp_cutoff"
    FUNCTIONAL = "functional"
    FILM_BOX = "film_box"
    SADDLE = "saddle"
    CLOSED_SHELL = "closed_shell"
    MOMENTS = "moments"
    NOT_RELAXED = "not_relaxed"
    NEUTRALITY = "neutrality"
    NO_LONG_RANGE = "no_long_range"
    IMAGINARY = "imaginary"
    UNSTABLE = "unstable"
    FIT = "fit"
    EXPORT = "export"
    NOT_CONVERGED = "not_converged"
    MISSING = "missing"
    STALE = "stale"
    DAMAGED = "damaged"
    OTHER = "other"

    @classmethod
    def _missing_(cls, value: object) -> "Kind":
        """A later release may know more kinds."""
        return cls.OTHER


class Severity(StrEnum):
    """A note is advice, and no result keeps it. A warning doubts a result. An alarm says that part of it is wrong."""

    NOTE = "note"
    WARNING = "warning"
    ALARM = "alarm"


@dataclass(frozen=True, eq=False)
class Notice:
    """One thing that a user should know of a result.

    Once the command in its text names a file, `template` is the text without that, and `options` are those of `init`
    that mend it. It is the same notice whichever file it names.
    """

    kind: Kind
    severity: Severity
    text: str
    template: str = ""
    options: tuple[str, ...] = ()

    def _key(self) -> tuple[Kind, Severity, str]:
        return self.kind, self.severity, self.template or self.text

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Notice) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())


def note(kind: Kind, text: str) -> Notice:
    return Notice(kind, Severity.NOTE, text)


def warning(kind: Kind, text: str) -> Notice:
    return Notice(kind, Severity.WARNING, text)


def alarm(kind: Kind, text: str) -> Notice:
    return Notice(kind, Severity.ALARM, text)


def texts(notices: Iterable[Notice]) -> list[str]:
    return [notice.text for notice in notices]


def _caller_level() -> int:
    """The `stacklevel` of the user's own line, for the function that calls this one."""
    frame, level = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ("flapwph", "contextlib", "functools"):
        frame, level = frame.f_back, level + 1
    return level


def warn_in_python(notices: Iterable[Notice], prefix: str = "") -> None:
    for notice in dict.fromkeys(notices):
        warnings.warn(prefix + notice.text, FlapwphWarning, stacklevel=_caller_level())
