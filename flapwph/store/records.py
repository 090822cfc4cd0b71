"""How each kind of result is laid out as a flat record. The names here are those of the stored format."""

import json
from dataclasses import asdict, dataclass, fields
from typing import Any, Generic, TypeVar

import numpy as np

from flapwph.coupling.results import FermiSum
from flapwph.dfpt.potential_change import PotentialChange
from flapwph.dfpt.results import Dielectric
from flapwph.model.notice import Kind, Notice, Severity, warning
from flapwph.scf.results import Density, Examination, GroundState
from flapwph.store.hdf5 import gather_numbered, numbered

T = TypeVar("T")

UNITS = "hartree, bohr, elementary charge, Bohr magneton; q in reciprocal lattice vectors; frequency errors in 1/cm"
PHASE_CONVENTION = (
    "matrix[3a+i, 3b+j] = sum_R d2F/du_i(a,0)du_j(b,R) exp(2 pi i q.R): lattice vectors R only, no masses; "
    "fields are sum_G f(G) exp(+i(G+q).r)"
)


@dataclass(frozen=True)
class Conditions:
    """How well a result is, or is to be, computed.

    `density_tolerance` is the ground state's, in electrons/bohr³, and `tolerance` a response's: in cm⁻¹, or relative
    for a susceptibility. `frozen` is a digest of the potentials that fixed the radial functions and core, if any did.
    """

    symmetry: bool
    density_tolerance: float
    tolerance: float = 0.0
    frozen: str = ""

    def shortfall(self, wanted: "Conditions") -> str:
        """Why a result made under these conditions will not do where `wanted` are asked for; "" if it will."""
        if self.frozen != wanted.frozen:
            return "has other radial functions"
        if self.symmetry and not wanted.symmetry:
            return "was made with symmetry"
        if self.density_tolerance > wanted.density_tolerance * (1 + 1e-9):
            return f"met a density tolerance of only {self.density_tolerance:.2g} e/bohr³"
        if self.tolerance > wanted.tolerance * (1 + 1e-9):
            return f"met a tolerance of only {self.tolerance:.2g} cm⁻¹"
        return ""


@dataclass(frozen=True, eq=False)
class Stored(Generic[T]):
    """A result with how it was made."""

    value: T
    conditions: Conditions
    provenance: dict[str, Any]


_FIELDS: dict[type, tuple[str, ...]] = {
    Dielectric: ("epsilon_infinity", "born_charges", "converged"),
    PotentialChange: ("q", "g_vectors", "plane_waves", "converged", "iterations", "error"),
    FermiSum: ("q", "kmesh", "widths", "fermi_energies", "states", "velocities", "matrices"),
    Density: ("g_vectors", "plane_waves"),
    GroundState: (
        "converged",
        "iterations",
        "distance",
        "free_energy",
        "total_energy",
        "fermi_energy",
        "band_gap",
        "cell_moment",
        "moments",
        "forces",
    ),
}
"""The entries that are stored as they are, for the kinds that have others too. Of any other dataclass, all are."""


def _by_atom(kind: type[Any]) -> tuple[str, ...]:
    """The tuples of arrays of such a dataclass, which are stored under their names and numbers."""
    return (
        () if kind in _FIELDS else tuple(field.name for field in fields(kind) if field.type == tuple[np.ndarray, ...])
    )


def _flat_names(kind: type[Any]) -> tuple[str, ...]:
    return _FIELDS.get(kind) or tuple(field.name for field in fields(kind) if field.name not in _by_atom(kind))


def _notices(record: dict[str, Any]) -> tuple[Notice, ...]:
    """Files of the first two releases have the texts alone."""
    if "notices" not in record:
        return tuple(warning(Kind.OTHER, text) for text in record["warnings"].splitlines())
    listed = json.loads(record["notices"])
    return tuple(Notice(Kind(entry["kind"]), Severity(entry["severity"]), entry["text"]) for entry in listed)


def _later_fields(moments: np.ndarray) -> dict[str, Any]:
    """Those of a ground state that a file may lack, with the values that they then have."""
    vectors = np.outer(moments, [0.0, 0.0, 1.0])
    return {"moment_vectors": vectors, "orbital_moments": np.zeros_like(vectors), "splitting": 0.0}


def pack(value: Any) -> dict[str, Any]:
    record = {name: getattr(value, name) for name in _flat_names(type(value))}
    for name in _by_atom(type(value)):
        record |= numbered(name, getattr(value, name))
    if isinstance(value, Density):
        record |= numbered("sphere", value.spheres) | numbered("occupations", value.occupations)
    if isinstance(value, PotentialChange):
        record |= numbered("sphere", value.spheres) | numbered("radial", value.radial) | numbered("shell", value.shells)
    if isinstance(value, Dielectric) and value.kmesh:
        record |= {"kmesh": np.array(value.kmesh), "change": value.change}
    if isinstance(value, Dielectric) and value.quadrupoles is not None:
        record["quadrupoles"] = value.quadrupoles
    if isinstance(value, FermiSum) and value.screening is not None:
        record["screening"] = value.screening
    if hasattr(value, "converged"):
        record["converged"] = value.converged
    if isinstance(value, GroundState):
        record |= pack(value.density) | numbered("spherical_potential", value.spherical_potentials)
        record |= {name: getattr(value, name) for name in _later_fields(value.moments)}
        record["warnings"] = "\n".join(" ".join(notice.text.split()) for notice in value.notices)
        record["notices"] = json.dumps([asdict(notice) for notice in value.notices])
        record |= {"examination": json.dumps(asdict(value.examination))} if value.examination else {}
    return record


def unpack(kind: type[T], record: dict[str, Any]) -> T:
    values = {name: record[name] for name in _flat_names(kind)}
    values |= {name: gather_numbered(name, record) for name in _by_atom(kind)}
    if kind is Density:
        values["spheres"] = gather_numbered("sphere", record)
        values["occupations"] = gather_numbered("occupations", record)
    if kind is PotentialChange:
        values |= {"spheres": gather_numbered("sphere", record), "radial": gather_numbered("radial", record)}
        values["shells"] = gather_numbered("shell", record)
    if kind is Dielectric and "kmesh" in record:
        values |= {"kmesh": tuple(record["kmesh"].tolist()), "change": record["change"]}
    if kind is Dielectric:
        values["quadrupoles"] = record.get("quadrupoles")
    if kind is FermiSum:
        values["screening"] = record.get("screening")
    if kind is GroundState:
        values["density"] = unpack(Density, record)
        values["spherical_potentials"] = gather_numbered("spherical_potential", record)
        values |= {name: record.get(name, usual) for name, usual in _later_fields(record["moments"]).items()}
        values["notices"] = _notices(record)
        if "examination" in record:
            values["examination"] = Examination.of(json.loads(record["examination"]))
    return kind(**values)
