"""What an input may switch on and flapwph does not do. Physics is refused; other kinds of output get a note."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from flapwph.input.document import Node, as_boolean
from flapwph.input.functional import HYBRIDS
from flapwph.input.spelling import quote

_Test = Callable[[Node, str], bool]


def _true(node: Node, name: str) -> bool:
    return node.flag(name)


def _not_zero(node: Node, name: str) -> bool:
    return node.real(name) != 0


def _in_use(node: Node, name: str) -> bool:
    """For switches that are a flag in some versions and a number in others."""
    return as_boolean(node.text(name)) is not False


def _response(node: Node, name: str) -> bool:
    block = node.document.root.optional("output/juPhon", "output/dfpt")
    return node.flag(name) and block.flag("l_dfpt")


def _in_a_crystal(node: Node, name: str) -> bool:
    return _not_zero(node, name) and not node.document.root.all("cell/filmLattice")


class _Switch(NamedTuple):
    """On where an element at `path` exists, or, if `attributes` are named, where one of them passes `test`."""

    feature: str
    path: str
    attributes: str = ""
    test: _Test = _true


_SETUP, _ATOMS = "calculationSetup/", "*/*/"
_REFUSED = (
    _Switch("a wire", _SETUP + "oneDParams", "d1"),
    _Switch("a spin spiral", _SETUP + "*", "l_ss"),
    _Switch("exchange constants", _SETUP + "magnetism", "l_J"),
    _Switch("a U of one group", "atomGroups/atomGroup/ldaU"),
    _Switch("DFT+Hubbard-I", _ATOMS + "ldaHIA"),
    _Switch("orbital polarisation", _ATOMS + "ldaOPC"),
    _Switch("DFT+V", ".//ldaVRegion"),
    _Switch("a hybrid functional", ".//xcFunctional", "name", lambda node, a: node.text(a).lower() in HYBRIDS),
    _Switch(
        "the van der Waals functional of Dion", _SETUP + "expertModes", "vdW", lambda n, a: "dion" in n.text(a).lower()
    ),
    _Switch("an electric field from charged sheets", _SETUP + "*", "sig_b_1 sig_b_2", _not_zero),
    _Switch("an electric field from plates", _SETUP + "*", "dirichlet"),
    _Switch("an electric field from charged sheets", _SETUP + "*/shape"),
    _Switch("a field in the old form", "*/*", "magField", _not_zero),
    _Switch("a fractional nuclear charge", _ATOMS + "special", "vca_charge", _not_zero),
    _Switch("a fractional nuclear charge", "*/*", "vcaAddCharge", _not_zero),
    _Switch("a spin-coupled Dirac core", _SETUP + "coreElectrons", "kcrel", _in_use),
    _Switch("Wannier functions", "output", "wannier"),
    _Switch("RDMFT", _SETUP + "rdmft", "l_rdmft"),
    _Switch("the force theorem", "forceTheorem/*"),
    _Switch("Green's functions", _ATOMS + "greensfCalculation"),
    _Switch("Green's functions", _ATOMS + "torqueCalculation"),
    _Switch("Green's functions", _ATOMS + "torgueCalculation"),
    _Switch("an LDA for one species", _ATOMS + "special", "lda"),
    _Switch("second variation", _SETUP + "expertModes", "secvar"),
    _Switch("a stored potential", _SETUP + "expertModes", "pot8"),
    _Switch("a scaled speed of light", _SETUP + "expertModes", "warp_factor", lambda node, a: node.real(a) != 1),
    _Switch("a cutoff of its own along z", _SETUP + "cutoffs", "Gmaxz", _in_a_crystal),
    _Switch("FLEUR's response to a magnetic field", "output/*", "l_bfield", _response),
    _Switch("Cartesian positions", "atomGroups/atomGroup/absPos"),
    _Switch("local orbitals of one group", "atomGroups/atomGroup/lo"),
    _Switch("k points in a file of the old format", "*/bzIntegration/kPointListFile"),
)
_REMEDIES = {
    "a spin spiral": 'Build its commensurate cell, with l_noco="T", l_ss="F" and each direction in <nocoParams>.',
    "a field in the old form": 'Give the splitting in hartree, as in <special b_field_mt="0.001"/>.',
    "FLEUR's response to a magnetic field": "Switch it off, and run `flapwph susceptibility`.",
    "Cartesian positions": "Give fractions of the lattice vectors in <relPos>.",
    "a U of one group": "FLEUR never reads it there. Move it to a species.",
    "local orbitals of one group": "Move them to a species.",
    "k points in a file of the old format": 'State a mesh, such as <kPointMesh nx="8" ny="8" nz="8" gamma="T"/>.',
}
_SKIPPED = (
    _Switch("Electron bands and their density of states are computed by `flapwph electrons`", "output", "band dos"),
    _Switch("No electron spectra, slices or unfolded bands are written", "output", "vacdos slice coreSpec mcd"),
    _Switch("No electron spectra, slices or unfolded bands are written", "output/*", "vacdos mcd unfoldBand", _in_use),
    _Switch("Densities and potentials are not plotted", "output/plotting", "iplot", _in_use),
    _Switch("Crystal-field coefficients are not computed", _ATOMS + "cFCoeffs"),
    _Switch("Nothing is exported for GW", _SETUP + "expertModes", "gw spex", _in_use),
    _Switch("The atoms stay where they are; `flapwph relax` moves them", _SETUP + "geometryOptimization", "l_f"),
    _Switch(
        "No stored density is edited; the starting moments select the magnetic state",
        _SETUP + "magnetism",
        "swsp lflip",
    ),
    _Switch("The core is not frozen, since no density of FLEUR is read", _SETUP + "coreElectrons", "frcor"),
    _Switch("Electron-phonon coupling is computed by `flapwph coupling`", "output//*", "l_elph", _response),
    _Switch("Gmax holds along z too", _SETUP + "cutoffs", "Gmaxz", _not_zero),
    _Switch("Each spin keeps radial functions of its own", _ATOMS + "special", "nonSpinPolBasis"),
    _Switch("The basis is LAPW for every l", _ATOMS + "atomicCutoffs", "lmaxAPW", lambda node, a: True),
    _Switch(
        "Phonons are interpolated by `flapwph bands` and `flapwph dos`",
        "output//*",
        "l_band l_dos l_intp l_interpolate",
    ),
    _Switch(
        "No dynMatq file is read; `flapwph dynmat` rebuilds tables", "output/*", "l_scf", lambda n, a: not n.flag(a)
    ),
)


def _switched_on(root: Node, switch: _Switch) -> Iterator[tuple[Node, str]]:
    """Each element that turns a switch on, with the words that do it."""
    for node in root.all(switch.path):
        if not switch.attributes:
            parent = node.element.getparent()
            assert parent is not None
            yield node, f"{parent.tag}/{node.tag}"
        for name in switch.attributes.split():
            if node.has(name) and switch.test(node, name):
                yield node, f"{node.tag}/@{name}={quote(node.text(name))}"


def _features(root: Node, switches: tuple[_Switch, ...]) -> dict[str, tuple[Node, str]]:
    found: dict[str, tuple[Node, str]] = {}
    for switch in switches:
        if first := next(_switched_on(root, switch), None):
            found.setdefault(switch.feature, first)
    return found


def refuse_unsupported(root: Node) -> None:
    """One message that names every feature that is switched on and missing here."""
    found = _features(root, _REFUSED)
    if found:
        feature, (node, _) = next(iter(found.items()))
        names = "; ".join(f"{name} ({words})" for name, (_, words) in found.items())
        remedy = "flapwph does crystals and neutral films in the LDA or a GGA. Switch the rest off, or use FLEUR."
        raise node.error(f"Not supported: {names}.", _REMEDIES.get(feature, remedy))


def note_skipped(root: Node) -> None:
    for text, (node, words) in _features(root, _SKIPPED).items():
        node.note(f"{text} ({words}).")
