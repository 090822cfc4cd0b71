"""How strongly each atom scatters, from periodictable. An atom's mass says which isotope it is."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from flapwph.deferred import deferred
from flapwph.errors import InputError
from flapwph.model.elements import SYMBOLS, mass
from flapwph.model.notice import Kind, Notice, warning

_table = deferred("periodictable")
_NATURAL, _ISOTOPE = 2e-4, 0.03
"""A mass within the first share of the natural one is that, and within the second, in amu, of an isotope's is that."""


def _nuclide(number: int, amu: float) -> Any:
    """None if the mass is neither the natural mixture's nor an isotope's, nor a mass number."""
    element = _table.elements[number]
    if min(abs(amu - natural) for natural in (element.mass, mass(number))) < _NATURAL * amu:
        return element
    isotope = element[round(amu)] if round(amu) in element.isotopes else None
    return isotope if isotope and (abs(isotope.mass - amu) < _ISOTOPE or amu.is_integer()) else None


@dataclass(frozen=True, eq=False)
class Scatterers:
    """The atoms as neutrons or X-rays see them. Amplitudes are in √barn, or in electrons."""

    probe: str
    nuclides: list[Any]
    names: list[str]
    notices: list[Notice]

    @classmethod
    def of(cls, probe: str, numbers: list[int], masses: np.ndarray) -> "Scatterers":
        """Raises InputError if an atom's data are unknown."""
        nuclides, names, notices = [], [], []
        for number, amu in zip(numbers, masses.tolist(), strict=True):
            found, symbol = _nuclide(number, amu), SYMBOLS[number]
            nuclide = found or _table.elements[number]
            name = f"{symbol}-{nuclide.isotope}" if hasattr(nuclide, "isotope") else symbol
            if probe == "neutron":
                notices += _neutron_notices(nuclide, name, None if found else amu)
            elif number > 98:
                raise InputError(f"No X-ray form factor of {symbol} is known.", "The tables end with Cf.")
            nuclides.append(nuclide)
            names.append(name)
        return cls(probe, nuclides, names, list(dict.fromkeys(notices)))

    @property
    def unit(self) -> str:
        return "barn" if self.probe == "neutron" else "e²"

    def amplitudes(self, lengths: np.ndarray) -> np.ndarray:
        """The coherent ones [Q, atom], at these |Q| in 1/Å."""
        if self.probe == "neutron":
            return np.outer(np.ones(len(lengths)), [nuclide.neutron.b_c_complex / 10 for nuclide in self.nuclides])
        grid = np.linspace(0, max(lengths.max(initial=0), 1), 2000)
        by_element = {one.number: np.interp(lengths, grid, one.xray.f0(grid)) for one in set(self.nuclides)}
        return np.column_stack([by_element[nuclide.number] for nuclide in self.nuclides])

    def strengths(self, lengths: np.ndarray) -> np.ndarray:
        """The same for all that one atom scatters into a steradian, incoherently too."""
        if self.probe == "neutron":
            return np.outer(np.ones(len(lengths)), [nuclide.neutron.total / (4 * np.pi) for nuclide in self.nuclides])
        return self.amplitudes(lengths) ** 2


def _neutron_notices(nuclide: Any, name: str, strange_mass: float | None) -> list[Notice]:
    data, notices = nuclide.neutron, []
    if data.b_c is None or data.total is None:
        raise InputError(f"No neutron scattering length of {name} is known.", "Choose an isotope with --mass.")
    if strange_mass:
        words = f"No isotope of {name} has {strange_mass:g} amu. It scatters as the natural mixture does."
        notices.append(warning(Kind.OTHER, words))
    if data.is_energy_dependent:
        words = f"{name} has a resonance, and its scattering length holds for thermal neutrons of 1.8 Å alone."
        notices.append(warning(Kind.OTHER, words))
    return notices
