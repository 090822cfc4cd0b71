"""The variables of an input of ABINIT, or those that its output echoes: names, numbers, units and datasets."""

import re
from dataclasses import dataclass, field

import numpy as np

from flapwph.errors import InputError
from flapwph.input.expressions import evaluate
from flapwph.input.spelling import quote
from flapwph.numerics.units import BOHR_ANGSTROM

_WORD = re.compile(r""""[^"\n]*"|[#!].*|[^\s="#!]+""")
_LENGTH = re.compile(r"ang|angstr\w*|nm|bohrs?|au")
_UNITS = {"an": 1.0, "nm": 10.0, "bo": BOHR_ANGSTROM, "au": BOHR_ANGSTROM}
_ECHO = re.compile(r"^.*-outvars: echo values.*$", re.MULTILINE)
_MOST_DATASETS = 9999


@dataclass
class _Entry:
    """`unit` is a length in Å."""

    name: str
    line: int
    words: list[str] = field(default_factory=list)
    unit: float | None = None


def last_echo(text: str) -> str | None:
    """Of an output, the last list of variables, line for line and without the marks in the first column."""
    if not (heads := list(_ECHO.finditer(text))):
        return None
    body = re.split(r"(?m)^ ?={20}", text[heads[-1].end() :], maxsplit=1)[0]
    return "\n" * text.count("\n", 0, heads[-1].end()) + re.sub(r"(?m)^[-P+.](?=\s)", " ", body)


def _entries(text: str) -> list[_Entry]:
    entries = [_Entry("", 0)]
    for line, row in enumerate(text.lower().split("\n"), 1):
        for word in _WORD.findall(row):
            if _LENGTH.fullmatch(word):
                entries[-1].unit = _UNITS[word[:2]]
            elif word[0].isalpha() and not word.startswith("sqrt("):
                entries.append(_Entry(word, line))
            elif word[0] not in "#!":
                entries[-1].words.append(word)
    return entries


class Variables:
    """Those of one dataset: a name with the dataset's number comes before the plain one."""

    def __init__(self, entries: list[_Entry], dataset: int = 0) -> None:
        self._entries, self.dataset = entries, dataset

    @classmethod
    def of_datasets(cls, text: str) -> list["Variables"]:
        entries = _entries(text)
        plain = cls(entries)
        count = plain.integer("ndtset", 0, _MOST_DATASETS)
        if "udtset" in plain:
            outer, inner = (range(1, int(size) + 1) for size in plain.numbers("udtset", 2).clip(1, [999, 9]))
            numbers = [10 * first + second for first in outer for second in inner]
        else:
            numbers = plain.numbers("jdtset", count, np.arange(1, count + 1)).astype(int).tolist()
        return [cls(entries, number) for number in numbers] or [plain]

    def spellings(self, name: str) -> list[_Entry]:
        """Of the variable in any dataset, series or image."""
        pattern = re.compile(rf"{name}(_(\d+|last)img)?[\d?:+*]*")
        return [entry for entry in self._entries if entry.name.startswith(name) and pattern.fullmatch(entry.name)]

    def _entry(self, name: str) -> _Entry | None:
        known, (outer, inner) = self.spellings(name), divmod(self.dataset, 10)
        if odd := next((entry for entry in known if re.search("[:+*]|img", entry.name[len(name) :])), None):
            cause = f"{quote(odd.name)} makes a series of values, and phonons need one crystal."
            raise InputError(cause, f"Give one {name}.", line=odd.line)
        for suffix in (str(self.dataset), f"{outer}?", f"?{inner}", "") if self.dataset else ("",):
            if len(found := [entry for entry in known if entry.name == name + suffix]) > 1:
                raise InputError(f"{found[0].name} is given twice.", "Keep one.", line=found[1].line)
            if found:
                return found[0]
        return None

    def __contains__(self, name: str) -> bool:
        return self._entry(name) is not None

    def error(self, name: str, cause: str, remedy: str) -> InputError:
        return InputError(cause, remedy, line=entry.line if (entry := self._entry(name)) else None)

    def is_on(self, name: str, off: float = 0) -> bool:
        """Whether any dataset gives the variable another value than `off`."""
        words = (word.rpartition("*")[2] for entry in self.spellings(name) for word in entry.words)
        try:
            return any(evaluate(word, {}) != off for word in words)
        except InputError:
            return True

    def numbers(self, name: str, count: int, default: np.ndarray | None = None) -> np.ndarray:
        """The first `count`, as ABINIT takes them. 3*1.0 repeats a value, and *1.0 fills the rest."""
        if (entry := self._entry(name)) is None:
            if default is None:
                raise InputError(f"The variable {name} is missing.", "Give the whole input of ABINIT.")
            return default
        values: list[float] = []
        for word in entry.words:
            if len(values) >= count:
                break
            repeat = re.fullmatch(r"(\d{0,6})\*(.+)", word)
            try:
                value = evaluate(repeat[2] if repeat else word, {})
            except InputError:
                value = np.inf
            if not abs(value) < 1e6:
                remedy = "Write numbers as in 0.5, 1/3, 3*1.0 or sqrt(0.75)."
                raise InputError(f"{quote(word)} in {name} is not a number.", remedy, line=entry.line)
            values += [value] * (int(repeat[1] or count) if repeat else 1)
        if len(values) < count:
            raise InputError(f"{name} has {len(values)} of its {count} values.", "Complete it.", line=entry.line)
        return np.array(values[:count])

    def integer(self, name: str, default: int, most: int) -> int:
        value = self.numbers(name, 1, np.array([default]))[0]
        if value != round(value) or not 0 <= value <= most:
            raise self.error(name, f"{name} = {value:g} is not a whole number from 0 to {most}.", "Mend it.")
        return int(value)

    def unit(self, name: str, default: float = BOHR_ANGSTROM) -> float:
        """Of a length, in Å."""
        entry = self._entry(name)
        return entry.unit if entry and entry.unit else default
