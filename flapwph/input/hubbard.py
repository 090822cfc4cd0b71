"""The <ldaU> elements of a species, and those of FLEUR's options for them that flapwph lacks."""

from dataclasses import replace

from flapwph.input import validate
from flapwph.input.document import Node, find_file
from flapwph.model.species import HubbardShell, Species
from flapwph.numerics.units import HARTREE_EV

_OPTIONS = {
    "l_adjEnpara": "energy parameters that follow the potential of U",
    "l_nonsphDC": "a double counting of the non-spherical potential",
}


def _refuse_options(node: Node) -> None:
    options = node.document.root.optional("calculationSetup/ldaU")
    for name, feature in _OPTIONS.items():
        if options.flag(name):
            raise options.error(f'Not supported: {feature} (ldaU/@{name}="T").', "Switch it off, or use FLEUR.")
    if options.flag("l_linMix") and options.real("mixParam", 0.05) == 0:
        raise options.error(
            'Not supported: frozen occupations (ldaU/@mixParam="0" with l_linMix="T").',
            "Give mixParam another value. The occupations then start from n_mmp_mat, and become self-consistent.",
        )
    for name in ("phi", "theta"):
        if node.real(name, 0) != 0:
            raise node.error(
                f"Not supported: occupations that are turned in every iteration (ldaU/@{name}).",
                "Remove it. To start from turned orbitals, give their matrix in <occupations> or n_mmp_mat.",
            )
    if find_file(node.document.path.parent, "slaterf"):
        raise node.error("Not supported: Slater integrals from the file slaterf.", "Remove it, and give U and J.")


def _spin_mixing(setup: Node) -> bool:
    options = setup.optional("ldaU")
    if options.flag("l_spinoffd") and not setup.need("magnetism").flag("l_noco"):
        raise options.error(
            'Occupations that are off-diagonal in spin (ldaU/@l_spinoffd="T") need l_noco="T".', "Set both, or neither."
        )
    return options.flag("l_spinoffd")


def with_hubbard(species: Species, parent: Node) -> Species:
    """With the shells of its <species>. As in FLEUR, U acts between the spins wherever the moment is free to turn."""
    for node in parent.all("ldaU"):
        _refuse_options(node)
        u, j = node.real("U") / HARTREE_EV, node.real("J") / HARTREE_EV
        mixing = _spin_mixing(node.document.root.need("calculationSetup")) or species.free_moment
        shell = HubbardShell(node.integer("l"), u, j, node.flag("l_amf"), mixing)
        species = replace(species, hubbard=(*species.hubbard, shell))
        with node.blamed():
            validate.check_hubbard(species)
    return species
