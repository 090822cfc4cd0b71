"""A remedy that is a setting, as the command that makes it.

Whoever finds a fault knows no file, and ends the message with an `init_command`, in which INPUT and NEW stand for
names. Whoever shows or stores the message has an `Addressee`, which fills them in. The same goes for INPUT after any
other command.
"""

import os
import re
import shlex
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import count
from math import floor
from pathlib import Path

from flapwph.errors import FlapwphError
from flapwph.model.elements import SYMBOLS
from flapwph.model.fitting_meshes import denser_k_mesh, fitting_k_mesh, holds_mesh
from flapwph.model.meshes import Mesh
from flapwph.model.notice import Notice
from flapwph.model.physics import Physics
from flapwph.model.qmesh import find_mesh
from flapwph.model.settings import Settings
from flapwph.model.species import Species

_INIT = re.compile(r"\bflapwph init INPUT ((?:[-+\w.,=]+ )+?)-o NEW\b")
_COMMAND = re.compile(rf"{_INIT.pattern}|\bflapwph \w+ INPUT\b")
_SAFE_PRODUCT = 11.0
"""Of Kmax and a radius: well below where the basis becomes linearly dependent."""


def init_command(named: Mapping[str, object] | None = None, **options: Mesh | float | str | None) -> str:
    """`named` are for --set. An option that is None is left out. Nothing should follow it, so that it can be copied."""
    words = [f"--set {name}={value}" for name, value in (named or {}).items()]
    for name, value in options.items():
        if value is not None:
            parts = value if isinstance(value, tuple) else (value,)
            words += [
                f"--{name.replace('_', '-')}",
                *(part if isinstance(part, str) else f"{part:g}" for part in parts),
            ]
    return f"flapwph init INPUT {' '.join(words)} -o NEW"


def of_element(atom: Species, name: str) -> str:
    """For --set. An atom's number would be another in a supercell, and one sublattice alone would lose the symmetry."""
    return f"{SYMBOLS[atom.atomic_number]}.{name}"


def higher_kmax(physics: Physics) -> float:
    return round(1.2 * physics.kmax, 1)


def lower_kmax(physics: Physics) -> float:
    return floor(10 * min(0.9 * physics.kmax, _SAFE_PRODUCT / max(atom.radius for atom in physics.atoms))) / 10


def against_noise(physics: Physics) -> str:
    """For energies or stresses that scatter from cell to cell."""
    command = init_command(kmax=higher_kmax(physics), kmesh=denser_k_mesh(physics))
    return f"raise Kmax and the number of k points: {command}"


def _shell_word(path: Path) -> str:
    """On one line, and not to be taken for an option."""
    name = f"./{path}" if str(path).startswith("-") else str(path)
    return shlex.quote(name) if name.isprintable() else "$'" + "".join(f"\\x{b:02x}" for b in os.fsencode(name)) + "'"


def _mesh_after(option: str, words: list[str]) -> Mesh | None:
    if option not in words:
        return None
    n1, n2, n3 = map(int, words[words.index(option) + 1 :][:3])
    return n1, n2, n3


@dataclass(frozen=True, eq=False)
class Addressee:
    """The input that messages are about. Without a `file` they keep their placeholders."""

    file: Path | None = None
    settings: Settings | None = None

    def _fitted(self, words: list[str]) -> list[str]:
        """With a k mesh that has the input's symmetry and holds its q mesh, if either mesh changes."""
        kmesh, qmesh = _mesh_after("--kmesh", words), _mesh_after("--qmesh", words)
        if self.settings is None:
            return words
        physics = self.settings.physics
        if kmesh:
            fitting = fitting_k_mesh(physics, kmesh, qmesh or find_mesh(self.settings), self.settings.qpoints)
            start = words.index("--kmesh") + 1
            return [*words[:start], *map(str, fitting), *words[start + 3 :]]
        if qmesh and (own := physics.kpoints.mesh) and not holds_mesh(own, qmesh):
            return [*words, "--kmesh", *map(str, fitting_k_mesh(physics, own, qmesh))]
        return words

    def _command(self, match: re.Match[str]) -> str:
        assert self.file is not None
        if match[1] is None:
            return match[0].removesuffix("INPUT") + _shell_word(self.file)
        # Beside the input, whose other files are there. The name of earlier results is taken too.
        numbered = re.fullmatch(r"(.+)-([1-9][0-9]?)", self.file.stem)
        stem, last = (numbered[1], int(numbered[2])) if numbered else (self.file.stem, 1)
        names = (self.file.parent / f"{stem}-{n}.xml" for n in count(last + 1))
        new = next(path for path in names if not any(map(os.path.lexists, (path, path.with_suffix(".results")))))
        options = " ".join(self._fitted(match[1].split()))
        return f"flapwph init {_shell_word(self.file)} {options} -o {_shell_word(new)}"

    def text(self, text: str) -> str:
        return _COMMAND.sub(self._command, text) if self.file else text

    def notices(self, notices: Iterable[Notice]) -> list[Notice]:
        """Those that were addressed before, as in a folder that has moved since, are addressed anew."""
        found = []
        for notice in notices:
            if self.file and _COMMAND.search(template := notice.template or notice.text):
                options = tuple(self._fitted(match[1].split())) if (match := _INIT.search(template)) else ()
                notice = replace(notice, text=self.text(template), template=template, options=options)
            found.append(notice)
        return found

    @contextmanager
    def errors(self) -> Iterator[None]:
        """Fills in the remedy of an error that passes."""
        try:
            yield
        except FlapwphError as error:
            if (remedy := self.text(error.remedy)) != error.remedy:
                error.remedy, error.args = remedy, (error.cause, remedy, error.file, error.line)
            raise
