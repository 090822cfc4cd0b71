"""The symmetry points of the example crystals, and the smallest supercell that holds each."""

GAMMA = (0.0, 0.0, 0.0)

_FCC = {"Γ": GAMMA, "X": (0.0, 0.5, 0.5), "L": (0.5, 0.5, 0.5), "Δ": (0.0, 0.25, 0.25)}
_BCC = {"Γ": GAMMA, "H": (0.5, 0.5, -0.5), "P": (0.25, 0.25, 0.25), "N": (0.0, 0.0, 0.5)}
_HCP = {"Γ": GAMMA, "A": (0.0, 0.0, 0.5), "M": (0.5, 0.0, 0.0)}

POINTS = dict.fromkeys(("Ni", "Cu", "Si", "Ne", "Ne-D3"), _FCC) | {"Na": _BCC, "Fe": _BCC, "Co": _HCP}

# Those of P and Δ have four cells, and the others two.
SUPERCELLS = {
    "X": "1 0 0  0 1 1  0 -1 1",
    "L": "1 0 1  1 1 0  0 1 1",
    "H": "1 0 1  1 1 0  0 1 1",
    "N": "1 1 2",
    "A": "1 1 2",
    "M": "2 1 1",
    "P": "1 0 2  -1 1 1  0 -1 1",
    "Δ": "1 0 0  0 1 2  0 -1 2",
}


def zone_boundary(crystal: str) -> list[str]:
    """The points besides Γ that a 2×2×2 supercell holds, but for hcp's L."""
    return [point for point in POINTS[crystal] if point not in ("Γ", "P", "Δ")]
