"""What a result can depend on beside the physics, and whether a stored one still holds."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from flapwph.model.notice import Kind, texts, warning
from flapwph.model.qmesh import find_mesh
from flapwph.store.files import plain
from flapwph.store.fingerprint import agree, describe, differences, restore
from flapwph.store.hdf5 import DamagedFileError
from flapwph.store.provenance import provenance
from flapwph.store.result import Draft, R, Result, StaleResultError, json_path, read_result
from flapwph.workflows.reader import Reader, displacements_digest


@dataclass(frozen=True)
class _Dependency:
    """`words` name it in "was made with other ...", and `value` gives it in JSON's types or NumPy's."""

    words: str
    value: Callable[[Reader], Any]


def _born(stored: Reader) -> Any:
    dielectric = stored.dielectric()
    return dielectric and [dielectric.epsilon_infinity, dielectric.born_charges]


def _slopes(stored: Reader) -> Any:
    slopes = stored.files.slopes()
    return slopes and [np.linalg.norm(slopes.first), np.linalg.norm(slopes.second)]


def _force_constants(stored: Reader) -> Any:
    found = stored.files.force_constants(stored.settings.qpoints)
    return [result and np.linalg.norm(result.matrix) for result in found]


def _displacements(stored: Reader) -> Any:
    constants = stored.supercell_constants()
    return constants and displacements_digest(constants)


def _constraints(stored: Reader) -> Any:
    settings = stored.settings
    return {"movable": settings.movable, "follows": settings.representatives, "epsforce": settings.force_tolerance}


_DEPENDENCIES = {
    "masses": _Dependency("masses", lambda stored: stored.settings.masses),
    "qpoints": _Dependency("q points", lambda stored: stored.settings.qpoints),
    "qmesh": _Dependency("q points", lambda stored: find_mesh(stored.settings)),
    "sum_rule": _Dependency("sum rules", lambda stored: stored.settings.sum_rule),
    "constraints": _Dependency("fixed atoms or another epsforce", _constraints),
    "born": _Dependency("Born charges", _born),
    "slopes": _Dependency("slopes at Gamma", _slopes),
    "force_constants": _Dependency("force constants", _force_constants),
    "displacements": _Dependency("finite displacements", _displacements),
}
OF_A_MODEL = ("masses", "sum_rule", "born", "slopes")
"""What a result of a harmonic model depends on, wherever its force constants come from."""
_IN_THE_INPUT = ("masses", "qpoints")
"""It is worth a warning if one of these is not on record."""


def dependencies(stored: Reader, names: Iterable[str]) -> dict[str, Any]:
    """What those are now, and the physics."""
    values = {name: plain(_DEPENDENCIES[name].value(stored)) for name in names}
    return {"physics": describe(stored.settings.physics), **values}


def sealed(stored: Reader, draft: Draft[R]) -> dict[str, Any]:
    """The JSON of a result that rests on what the input and the folder are now."""
    depends_on = dependencies(stored, (*draft.kind.DEPENDS_ON, *draft.depends_on))
    draft = replace(draft, notices=stored.addressee.notices(draft.notices))
    return draft.as_json(depends_on, draft.provenance or provenance(stored.settings.physics))


def unsaved(stored: Reader, draft: Draft[R]) -> R:
    return draft.typed(sealed(stored, draft), stored.folder, stored.addressee)


def changes(stored: Reader, result: Result) -> list[str]:
    """What has changed since the result was made, in words."""
    then = result.depends_on
    if "physics" in then and differences(restore(then["physics"]), stored.settings.physics):
        return ["physics"]
    known = [name for name in _DEPENDENCIES if name in then]
    now = dependencies(stored, known)
    changed = [name for name in known if not agree(then[name], now[name])]
    # Other q points bring other force constants with them.
    first = [name for name in changed if name in _IN_THE_INPUT] or changed
    return list(dict.fromkeys(_DEPENDENCIES[name].words for name in first))


def _with_doubt(result: R, path: Path) -> R:
    unknown = [name for name in _IN_THE_INPUT if name in result.DEPENDS_ON and name not in result.depends_on]
    if not unknown:
        return result
    doubt = warning(
        Kind.STALE,
        f"{path.name} is from an earlier release, and does not say which "
        f"{' and '.join(_DEPENDENCIES[name].words for name in unknown)} it has. If the input's have changed since, it "
        f"is wrong. `flapwph {result.COMMAND}` writes it anew from what is stored.",
    )
    return replace(result, notices=(*result.notices, doubt), warnings=(*result.warnings, doubt.text))


def current_result(stored: Reader, kind: type[R], **attached: Any) -> R:
    """The stored result. Raises MissingResultError, StaleResultError or DamagedFileError if there is none to use."""
    result, path = read_result(stored.folder, kind, **attached), json_path(stored.folder, kind)
    remedy = f"Run `flapwph {kind.COMMAND}` again: it keeps all that still holds."
    try:
        changed = changes(stored, result)
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError):
        raise DamagedFileError(remedy=remedy, file=path) from None
    if changed:
        raise StaleResultError(f"It was made with other {' and other '.join(changed)}.", remedy, path)
    notices = stored.addressee.notices(result.notices)
    renamed = dict(zip(texts(result.notices), texts(notices), strict=True))
    warnings = tuple(renamed.get(text, text) for text in result.warnings)
    return _with_doubt(replace(result, notices=tuple(notices), warnings=warnings, _addressee=stored.addressee), path)
