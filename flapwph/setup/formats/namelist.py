"""Fortran's numbers and namelists, as the inputs of pw.x use them."""

import re

from flapwph.errors import InputError
from flapwph.input.spelling import quote

_TOKEN = re.compile(
    r"""(?P<comment>[!#].*)|(?P<end>/|[&$]end\b)|(?P<name>[a-z]\w*)\s*(?:\((?P<index>[^()\n]*)\))?\s*=|"""
    r"""(?P<value>'[^'\n]*'|"[^"\n]*"|[^\s,!/]+)""",
    re.IGNORECASE,
)
_OFF = re.compile(r"\.?f(alse)?\.?|none|no|")


def fortran_number(word: str) -> float | None:
    if not re.fullmatch(r"[+-]?(\d{1,30}\.?\d*|\.\d+)([edED][+-]?0*\d{1,2})?", word):
        return None
    return float(word.lower().replace("d", "e"))


class Namelist:
    """The first namelist of that name in a text. An element of an array is asked for as in "celldm(3)"."""

    def __init__(self, text: str, name: str) -> None:
        start = re.search(rf"(?im)^[ \t]*[&$]{name}\b", text)
        if start is None:
            raise InputError(f"There is no namelist &{name.upper()}.", "Give the whole input of pw.x.")
        self._text = text
        self._entries: dict[str, tuple[str, int]] = {}
        key, index = "", 1
        for token in _TOKEN.finditer(text, start.end()):
            if token["end"]:
                if re.match(r"[\d.]", text[token.end() : token.end() + 1]):
                    line = text.count("\n", 0, token.start()) + 1
                    raise InputError(f"{key} is a fraction, which ends a namelist.", "Write a decimal.", line=line)
                return
            if token["name"]:
                first = re.match(r"\s*(\d{1,4})", token["index"] or "")
                key, index = token["name"].lower(), int(first[1]) if first else 1
            elif token["value"]:
                repeated = re.fullmatch(r"(\d{1,2})\*(.+)", token["value"])
                for value in [repeated[2]] * int(repeated[1]) if repeated else [token["value"]]:
                    self._entries[f"{key}({index})"] = value.strip("'\""), token.start()
                    index += 1
        raise InputError(f"The namelist &{name.upper()} has no end.", "Close it with a line that holds a slash.")

    def _entry(self, key: str) -> tuple[str, int] | None:
        return self._entries.get(key if "(" in key else f"{key}(1)")

    def __contains__(self, key: str) -> bool:
        return self._entry(key) is not None

    def is_on(self, name: str) -> bool:
        """Whether any element of a variable is other than zero, false, blank or none."""
        values = [value.lower().strip() for key, (value, _) in self._entries.items() if key.startswith(f"{name}(")]
        return any(fortran_number(value) != 0 and not _OFF.fullmatch(value) for value in values)

    def error(self, key: str, cause: str, remedy: str) -> InputError:
        entry = self._entry(key)
        return InputError(cause, remedy, line=self._text.count("\n", 0, entry[1]) + 1 if entry else None)

    def text(self, key: str) -> str:
        return (self._entry(key) or ("", 0))[0].lower()

    def flag(self, key: str, default: bool = False) -> bool:
        return self.text(key).lstrip(".").startswith("t") if key in self else default

    def number(self, key: str, default: float = 0.0) -> float:
        if key not in self:
            return default
        # A decimal comma makes two values of one.
        is_split = "(" not in key and fortran_number(self.text(f"{key}(2)")) is not None
        if (value := fortran_number(self.text(key))) is None or is_split:
            raise self.error(key, f"{key} = {quote(self.text(key))} is not one number.", "Write it as in 5.43.")
        return value
