"""The benchmark's compounds. They get the basis and smearing of `flapwph init --xc lda`. Lengths are in bohr."""

from dataclasses import replace
from functools import cache

from ase.spacegroup import crystal

from flapwph.model.cell import Cell
from flapwph.model.meshes import Mesh
from flapwph.model.settings import Settings
from flapwph.setup.choose import choose_functional, choose_settings, with_moments
from flapwph.setup.film import as_film
from flapwph.setup.presets import PRESETS
from flapwph.setup.structure import Structure

_ORIGIN, _HONEYCOMB = (0, 0, 0), (1 / 3, 2 / 3, 0.5)

# The space group, the site of each element, and a, b, c and γ.
COMPOUNDS: dict[str, tuple[int, list[tuple[str, tuple[float, float, float]]], tuple[float, ...]]] = {
    "rutile": (136, [("Ti", _ORIGIN), ("O", (0.304, 0.304, 0))], (8.60, 8.60, 5.52, 90)),
    "corundum": (167, [("Al", (0, 0, 0.352)), ("O", (0.306, 0, 0.25))], (8.90, 8.90, 24.25, 120)),
    "quartz": (154, [("Si", (0.4697, 0, 2 / 3)), ("O", (0.4135, 0.2669, 0.7858))], (9.29, 9.29, 10.21, 120)),
    "MgB2": (191, [("Mg", _ORIGIN), ("B", _HONEYCOMB)], (5.75, 5.75, 6.55, 120)),
    "AlB2": (191, [("Al", _ORIGIN), ("B", _HONEYCOMB)], (5.63, 5.63, 6.12, 120)),
    "TiC": (225, [("Ti", _ORIGIN), ("C", (0.5, 0.5, 0.5))], (8.06, 8.06, 8.06, 90)),
    "NiO": (166, [("Ni", _ORIGIN), ("Ni", (0, 0, 0.5)), ("O", (0, 0, 0.25))], (5.572, 5.572, 27.297, 120)),
    "LiCoO2": (166, [("Co", _ORIGIN), ("O", (0, 0, 0.2604885)), ("Li", (0, 0, 0.5))], (5.3216, 5.3216, 26.557, 120)),
    "SiC": (216, [("Si", _ORIGIN), ("C", (0.25, 0.25, 0.25))], (8.18, 8.18, 8.18, 90)),
    "Cu": (225, [("Cu", _ORIGIN)], (6.65, 6.65, 6.65, 90)),
    "Al": (225, [("Al", _ORIGIN)], (7.53, 7.53, 7.53, 90)),
    "BN": (187, [("B", _HONEYCOMB), ("N", (2 / 3, 1 / 3, 0.5))], (4.75, 4.75, 30.0, 120)),
    "calcite": (167, [("Ca", _ORIGIN), ("C", (0, 0, 0.25)), ("O", (0.257, 0, 0.25))], (9.43, 9.43, 32.24, 120)),
    "CaTiO3": (
        62,
        [("Ca", (0.036, 0.25, 0.993)), ("Ti", (0, 0, 0.5)), ("O", (0.484, 0.25, 0.071)), ("O", (0.289, 0.037, 0.711))],
        (10.28, 14.44, 10.17, 90),
    ),
}
METALS = ("Al", "Cu", "MgB2", "AlB2", "TiC")
FILMS = ("BN",)
"""These have PBE, since Quantum ESPRESSO comes with no nitrogen in the LDA."""
_MOMENTS = {"LiCoO2": "none", "NiO": "2,2,2,-2,-2,-2,0,0,0,0,0,0"}


@cache
def initialised(
    name: str, kmesh: Mesh | None = None, preset: str = "normal", hubbard: tuple[str, ...] = (), functional: str = "lda"
) -> Settings:
    group, sites, (a, b, c, gamma) = COMPOUNDS[name]
    symbols, positions = zip(*sites, strict=True)
    atoms = crystal(list(symbols), list(positions), spacegroup=group, cellpar=[a, b, c, 90, 90, gamma])
    structure = with_moments(
        Structure(Cell(atoms.cell.array, atoms.get_scaled_positions()), atoms.numbers), _MOMENTS.get(name)
    )
    structure = as_film(structure)[0] if name in FILMS else structure
    # Only the basis is to differ between the presets.
    widths = {name: getattr(PRESETS["normal"], name) for name in ("smearing", "cold_smearing", "magnet_smearing")}
    chosen = replace(PRESETS[preset], **widths)
    return choose_settings(
        structure, choose_functional("pbe" if name in FILMS else functional, 1), chosen, kmesh, None, hubbard
    )
