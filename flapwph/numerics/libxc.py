"""LDAs and GGAs from libxc's C library: pylibxc's, or else the one in PySCF's wheel, or else the system's."""

import ctypes
import ctypes.util
import importlib
import importlib.util
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from ctypes import c_char_p, c_double, c_int, c_size_t, c_void_p
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from flapwph.errors import FlapwphError, InputError
from flapwph.numerics.density_floor import DensityFloor
from flapwph.numerics.gradient_floor import LEAST_AT_A_CUSP, LEAST_REDUCED_GRADIENT, GradientFloor
from flapwph.numerics.lda_table import LdaTable
from flapwph.numerics.smooth_pz import PERDEW_ZUNGER, smooth_pz

SLATER_VWN = (1, 7)
_TABLE_FROM = 10_000
"""Points."""
DENSITY_FLOOR = 1e-12
"""Electrons/bohr³ below which a density counts as none."""

# ρ^(4/3) |∂e/∂σ| of PBE's exchange at σ = 0.
_PBE_GRADIENT_TERM = 4.2e-3

# The constants of xc.h.
_FAMILIES = {1: "lda", 2: "gga", 4: "mgga", 32: "hybrid", 64: "hybrid", 128: "hybrid"}
_KINDS = {0: "exchange", 1: "correlation", 2: "xc", 3: "kinetic"}
_HAS_ENERGY, _HAS_DERIVATIVES, _IS_3D, _HAS_VV10 = 1, 2 | 4, 128, 1024

_PROTOTYPES = {
    "xc_version_string": (c_char_p, []),
    "xc_number_of_functionals": (c_int, []),
    "xc_available_functional_numbers": (None, [c_void_p]),
    "xc_functional_get_name": (c_char_p, [c_int]),
    "xc_functional_get_number": (c_int, [c_char_p]),
    "xc_func_alloc": (c_void_p, []),
    "xc_func_init": (c_int, [c_void_p, c_int, c_int]),
    "xc_func_set_dens_threshold": (None, [c_void_p, c_double]),
    "xc_func_get_info": (c_void_p, [c_void_p]),
    "xc_func_info_get_family": (c_int, [c_void_p]),
    "xc_func_info_get_kind": (c_int, [c_void_p]),
    "xc_func_info_get_flags": (c_int, [c_void_p]),
    "xc_lda_exc_vxc": (None, [c_void_p, c_size_t] + [c_void_p] * 3),
    "xc_lda_exc_vxc_fxc": (None, [c_void_p, c_size_t] + [c_void_p] * 4),
    "xc_gga_exc_vxc": (None, [c_void_p, c_size_t] + [c_void_p] * 5),
    "xc_gga_exc_vxc_fxc": (None, [c_void_p, c_size_t] + [c_void_p] * 8),
}


@dataclass(frozen=True)
class Info:
    """One libxc functional. `obstacle` says why flapwph cannot run it ("is a hybrid"), and is empty if it can.

    `family` is lda, gga, mgga, hybrid or other; `kind` is exchange, correlation, xc or kinetic.
    """

    id: int
    name: str
    family: str
    kind: str
    obstacle: str

    @property
    def supported(self) -> bool:
        return not self.obstacle


class Derivatives(NamedTuple):
    """The energy per volume [n], and its first [v, n] and second [v, v, n] derivatives by the variables."""

    energy: np.ndarray
    first: np.ndarray
    second: np.ndarray | None


def _library_paths() -> Iterator[str]:
    """Where libxc may be, best first. Importing PySCF would take a second, so it is only located."""
    # pylibxc's get_core_path() names a folder if the library lies inside the package, so ask the loaded library.
    with suppress(ImportError, AttributeError, OSError):  # Absent, the empty stub of that name, or broken.
        yield importlib.import_module("pylibxc").core._name
    spec = importlib.util.find_spec("pyscf")
    for folder in (spec and spec.submodule_search_locations) or []:
        # The last pattern is PySCF's own wrapper, through which the loader finds a libxc kept elsewhere.
        for pattern in ("lib/deps/lib*/libxc.*", "lib/libxc_itrf.*"):
            libraries = Path(folder).glob(pattern)
            yield from sorted(map(str, libraries))
    if system := ctypes.util.find_library("xc"):
        yield system


@cache
def _library() -> ctypes.CDLL:
    for path in _library_paths():
        try:
            library = ctypes.CDLL(path)
            for name, (result, arguments) in _PROTOTYPES.items():
                function = getattr(library, name)
                function.restype, function.argtypes = result, arguments
        except (OSError, AttributeError):
            continue
        return library
    raise FlapwphError(
        "No usable libxc was found.", "Install pyscf with pip, or pylibxc with conda, or libxc 5 or later."
    )


@cache
def _catalogue() -> dict[int, str]:
    library = _library()
    numbers = np.zeros(library.xc_number_of_functionals(), dtype=np.intc)
    library.xc_available_functional_numbers(numbers.ctypes.data)
    return {number: library.xc_functional_get_name(number).decode().lower() for number in numbers.tolist()}


@cache
def _handle(number: int, spins: int) -> int:
    library = _library()
    handle = library.xc_func_alloc()
    if library.xc_func_init(handle, number, spins):
        raise FlapwphError(f"libxc {version()} has no functional with id {number}.")
    return handle


def version() -> str:
    return _library().xc_version_string().decode()


def location() -> str:
    """The file of the library in use."""
    return _library()._name


def names() -> list[str]:
    """Every functional's name in lower case, such as gga_x_pbe."""
    return sorted(_catalogue().values())


def _obstacle(family: str, kind: str, flags: int) -> str:
    reasons = {
        "is a hybrid": family == "hybrid",
        "is a meta-GGA": family == "mgga",
        "is neither an LDA nor a GGA": family == "other",
        "is a kinetic-energy functional": kind == "kinetic",
        "is not three-dimensional": not flags & _IS_3D,
        "has a non-local VV10 part": flags & _HAS_VV10,
        "has no energy, only a potential": not flags & _HAS_ENERGY,
        "has no second derivative in this build of libxc": flags & _HAS_DERIVATIVES != _HAS_DERIVATIVES,
    }
    return next((reason for reason, holds in reasons.items() if holds), "")


@cache
def lookup(name_or_id: str | int) -> Info | None:
    """The functional with this id, or this name in any letter case, with or without the prefix xc_."""
    library = _library()
    if isinstance(name_or_id, str):
        name = name_or_id.strip().lower().removeprefix("xc_")
        number = library.xc_functional_get_number(name.encode()) if name.isascii() and name.isidentifier() else -1
    else:
        number = int(name_or_id)
    if number not in _catalogue():
        return None
    info = library.xc_func_get_info(_handle(number, 1))
    name = _catalogue()[number]
    family = "hybrid" if name.startswith("hyb_") else _FAMILIES.get(library.xc_func_info_get_family(info), "other")
    kind = _KINDS[library.xc_func_info_get_kind(info)]
    return Info(number, name, family, kind, _obstacle(family, kind, library.xc_func_info_get_flags(info)))


def _is_gga(number: int) -> bool:
    info = lookup(number)
    if info is None or not info.supported:
        raise FlapwphError(f"Functional {number} of libxc {version()} {info.obstacle if info else 'does not exist'}.")
    return info.family == "gga"


def needs_gradient(ids: Sequence[int]) -> bool:
    return any(_is_gga(number) for number in ids)


def _call(number: int, inputs: list[np.ndarray], order: int) -> list[np.ndarray]:
    """libxc's outputs [n, component] for the inputs rho (LDA) or rho and sigma (GGA), each [n, component]."""
    count, spins = inputs[0].shape
    gga = len(inputs) == 2
    widths = [1, 2, 3, 3, 6, 6] if gga else [1, 2, 3]
    widths = widths if order == 2 else widths[: len(inputs) + 1]
    outputs = [np.zeros((count, width if spins == 2 else 1)) for width in widths]
    library, handle = _library(), _handle(number, spins)
    library.xc_func_set_dens_threshold(handle, DENSITY_FLOOR)
    function = getattr(library, f"xc_{'gga' if gga else 'lda'}_exc_vxc{'_fxc' if order == 2 else ''}")
    function(handle, count, *(array.ctypes.data for array in inputs + outputs))
    return outputs


@cache
def has_cusp(number: int) -> bool:
    """Whether ∂e/∂σ diverges at a flat density: it is over ten times that of PBE's exchange, and still growing."""
    if not _is_gga(number):
        return False
    rho = np.array([[1e-3, 1e-2, 0.1, 1.0]])

    def gradient_term(least: float) -> np.ndarray:
        """|∂e/∂σ| ρ^(4/3) at this reduced gradient."""
        sigma = GradientFloor(rho, least).raised(0 * rho)
        by_sigma = _call(number, [rho.T, sigma.T], 1)[2]
        return np.abs(by_sigma.T) * rho ** (4 / 3)

    near, far = gradient_term(LEAST_REDUCED_GRADIENT), gradient_term(10 * LEAST_REDUCED_GRADIENT)
    return bool(((near > 10 * _PBE_GRADIENT_TERM) & (near > 2 * far)).any())


def _add_second(second: np.ndarray, blocks: list[np.ndarray], spins: int) -> None:
    """Unpack libxc's rho-rho, rho-sigma and sigma-sigma blocks, each the upper triangle row by row."""
    rho, sigma = range(spins), range(spins, 3 * spins - 1)
    for block, (rows, columns) in zip(blocks, [(rho, rho), (rho, sigma), (sigma, sigma)], strict=False):
        pairs = [(i, j) for i in rows for j in columns if i <= j]
        for (i, j), values in zip(pairs, block.T, strict=True):
            second[i, j] += values
            if i != j:
                second[j, i] = second[i, j]


def _drop_empty_spins(second: np.ndarray, rho: np.ndarray) -> None:
    for spin, density in enumerate(rho.T):
        empty = np.flatnonzero(density <= DENSITY_FLOOR)
        second[spin][:, empty] = second[:, spin][:, empty] = 0.0


def _check_finite(number: int, variables: np.ndarray, spins: int, results: Derivatives) -> None:
    """Stops at a value that is not finite, unless it comes from a density that is not."""
    if all(part is None or np.isfinite(part.sum()) for part in results) or not np.isfinite(variables).all():
        return
    total = sum(part.reshape(-1, variables.shape[1]).sum(axis=0) for part in results if part is not None)
    density = variables[:spins, np.isfinite(total).argmin()].sum()
    raise InputError(
        f"The functional {_catalogue()[number]} of libxc {version()} gives a value that is not finite, at a density of "
        f"{density:.1e} e/bohr³.",
        "Choose another functional, or try a newer libxc.",
    )


def evaluate(ids: Sequence[int], variables: np.ndarray, spins: int, order: int, smooth: bool = False) -> Derivatives:
    """The sum of the functionals `ids` and its derivatives up to `order`, 1 or 2.

    `variables` [v, n] holds each spin's density, then if any part is a GGA σ = |∇ρ|² or (σ↑↑, σ↑↓, σ↓↓). Everything
    is zero where there is no density. Where only one spin has none, its potential is the limit of full polarisation
    and its second derivatives, which diverge there, are zero. A GGA sees σ raised by the `GradientFloor`.
    With `smooth`, `smooth_pz` stands in for the correlation of Perdew and Zunger.
    """
    size, count = variables.shape
    if size != (3 * spins - 1 if needs_gradient(ids) else spins):
        raise ValueError(f"{size} variables do not fit the functionals {tuple(ids)} with {spins} spins")
    if size == 1 and order == 1 and count > _TABLE_FROM:
        energy, potential = _table(tuple(ids), smooth)(variables[0])
        return Derivatives(energy, potential[None], None)
    return _evaluate(ids, variables, spins, order, smooth)


@cache
def _table(ids: tuple[int, ...], smooth: bool) -> LdaTable:
    def energy_and_potential(density: np.ndarray) -> np.ndarray:
        energy, first, _ = _evaluate(ids, density[None], 1, 1, smooth)
        return np.array([energy, first[0]])

    return LdaTable(energy_and_potential)


def _evaluate(ids: Sequence[int], variables: np.ndarray, spins: int, order: int, smooth: bool) -> Derivatives:
    size, count = variables.shape
    rho = np.maximum(variables[:spins].T, 0.0, order="C", dtype=float)
    least = LEAST_AT_A_CUSP if any(map(has_cusp, ids)) else LEAST_REDUCED_GRADIENT
    floor = GradientFloor(np.maximum(rho.T, DENSITY_FLOOR, order="C"), least) if size > spins else None
    sigma = np.ascontiguousarray(floor.raised(variables[spins:]).T) if floor else None
    energy, first = np.zeros(count), np.zeros((size, count))
    second = np.zeros((size, size, count)) if order == 2 else None
    for number in ids:
        inputs = [rho, sigma] if sigma is not None and _is_gga(number) else [rho]
        joined = smooth and number == PERDEW_ZUNGER
        per_electron, *rest = smooth_pz(rho, DENSITY_FLOOR) if joined else _call(number, inputs, order)
        energy += per_electron[:, 0]
        for rows, block in zip((first[:spins], first[spins:]), rest[: len(inputs)], strict=False):
            rows += block.T
        if second is not None:
            _add_second(second, rest[len(inputs) :], spins)
            _drop_empty_spins(second, rho)
        _check_finite(number, variables, spins, Derivatives(energy, first, second))
    energy *= rho[:, 0] + rho[:, 1] if spins == 2 else rho[:, 0]
    if floor:
        floor.apply_chain_rule(first, second)
        if second is not None:
            _drop_empty_spins(second, rho)
    return Derivatives(energy, first, second)


def evaluate_in_vacuum(
    ids: Sequence[int], variables: np.ndarray, spins: int, order: int, smooth: bool = False
) -> Derivatives:
    """The same with a `DensityFloor`. Empty space has no energy."""
    with_empty = np.column_stack([variables, np.zeros(len(variables))])
    floor = DensityFloor(with_empty[:spins])
    with_empty[:spins] = floor.raised
    energy, first, second = evaluate(ids, with_empty, spins, order, smooth)
    floor.apply_chain_rule(first, second)
    return Derivatives(energy[:-1] - energy[-1], first[:, :-1], None if second is None else second[..., :-1])


Evaluator = Callable[[np.ndarray, int, int], Derivatives]
"""Either of the two, for given `ids`."""
