"""Conversions from hartree atomic units. The measured constants are those of CODATA 2018; the others are exact."""

from math import pi, sqrt

_PLANCK = 6.62607015e-34  # J s
_LIGHT = 299792458.0  # m/s
_CHARGE = 1.602176634e-19  # C
_BOLTZMANN = 1.380649e-23  # J/K
_AVOGADRO = 6.02214076e23

HARTREE_EV = 27.211386245988
"""eV per hartree."""
BOHR_ANGSTROM = 0.529177210903
"""Å per bohr."""
AMU = 1822.888486209
"""Electron masses per atomic mass unit."""

_HARTREE = HARTREE_EV * _CHARGE  # J

HARTREE_INVERSE_CM = _HARTREE / (_PLANCK * _LIGHT * 100)
"""cm⁻¹ per hartree."""
HARTREE_KJ_MOL = _HARTREE * _AVOGADRO / 1000
"""kJ/mol per hartree."""
BOLTZMANN = _BOLTZMANN / _HARTREE
"""Hartree per kelvin."""
GAS_CONSTANT = _BOLTZMANN * _AVOGADRO
"""J/(K mol)."""
GPA = _HARTREE / (BOHR_ANGSTROM * 1e-10) ** 3 / 1e9
"""GPa per Ha/bohr³."""
NEWTON_PER_METRE = _HARTREE / (BOHR_ANGSTROM * 1e-10) ** 2
"""N/m per Ha/bohr²."""
METRE_PER_SECOND = _HARTREE * BOHR_ANGSTROM * 1e-10 * 2 * pi / _PLANCK
"""m/s per atomic unit of velocity."""
OHM = _PLANCK / (2 * pi * _CHARGE**2)
"""Ω per atomic unit of resistance."""
DEBYE_PER_ANGSTROM = _CHARGE * 1e-10 * _LIGHT / 1e-21
"""D/Å per elementary charge."""

INVERSE_CM = HARTREE_INVERSE_CM / sqrt(AMU)
"""cm⁻¹ per √(Ha / (bohr² amu)): a frequency is this times the root of an eigenvalue of the dynamical matrix."""
THZ_PER_INVERSE_CM = _LIGHT * 100 / 1e12
MEV_PER_INVERSE_CM = 1000 * HARTREE_EV / HARTREE_INVERSE_CM
COULOMB_PER_METRE = _CHARGE / (BOHR_ANGSTROM * 1e-10)
"""C/m per e/bohr."""
COULOMB_PER_SQUARE_METRE = _CHARGE / (BOHR_ANGSTROM * 1e-10) ** 2
"""C/m² per e/bohr²."""
PICOCOULOMB_PER_NEWTON = 1e12 * _CHARGE * BOHR_ANGSTROM * 1e-10 / _HARTREE
"""pC/N per e·bohr/Ha."""
