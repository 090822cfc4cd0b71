"""Polar crystals and q points off the k mesh."""

from dataclasses import replace

import numpy as np

from flapwph.input.qpoints import irreducible_points
from flapwph.model.settings import Settings
from flapwph.phonons.harmonic import from_q_mesh
from flapwph.phonons.modes import signed_roots
from flapwph.workflows.reader import Reader
from validation.lab import Lab, example, varied
from validation.page import Check, Data, Section, listed, table

# Quantum ESPRESSO 6.7 (ph.x; pseudopotentials, Perdew-Zunger LDA, no sum rule), same cells, 12³ k points through Γ.
ESPRESSO = {"Si": (13.033, (-0.009, -0.009)), "SiC": (6.848, (2.710, -2.719))}
ESPRESSO["SiC-fine"] = ESPRESSO["SiC"]

MESHES = {"Si": (12, 12, 12), "SiC": (12, 12, 12), "SiC-fine": (12, 12, 12), "AlN": (6, 6, 4)}
FINE = {"kmax": 5.5, "gmax": 16.5, "core_tails": True}
CONVERGED = ("Si", "SiC-fine")
"""The cases whose mesh and basis are meant to converge Σ Z*. The others' sums are listed all the same."""
DIRECTIONS = {"SiC": {"[100]": (1, 0, 0)}, "AlN": {"along c": (0, 0, 1), "across c": (1, 0, 0)}}
SMALL_Q = 0.01  # 1/bohr
OFF_MESH = {"(0, 1, 1)/16": (0, 1, 1), "(1, 1, 1)/16": (1, 1, 1), "(1, 1, 2)/16": (1, 1, 2)}
STEP = 1e-5 * np.array([1, 0, 0])


def insulator(name: str, kmesh: int | tuple[int, int, int]) -> Settings:
    """The example with a smearing far below the gap, which leaves no free carriers to screen the field."""
    return varied(example(name), kmesh=kmesh, smearing_width=0.0005)


def _dielectric(lab: Lab, name: str) -> Data:
    crystal, _, fine = name.partition("-")
    settings = varied(insulator(crystal, MESHES[name]), qpoints=np.zeros(3), **(FINE if fine else {}))
    born, folder = lab.report("born", settings)
    phonons = Reader.of(settings, folder).phonons()
    limits = {}
    for label, direction in DIRECTIONS.get(name, {}).items():
        q = SMALL_Q * np.array(direction) @ np.linalg.inv(settings.physics.cell.reciprocal)
        limits[label] = {
            "born": phonons.frequencies(0, q)[3:],
            "direct": lab.frequencies(varied(settings, qpoints=q))[0, 3:],
        }
    charges = np.array(born["born_charges"])
    return {
        "epsilon": np.diag(born["epsilon_infinity"]),
        "charges": np.diagonal(charges, axis1=1, axis2=2),
        "sum": float(np.abs(charges.sum(axis=0)).max()),
        "analytic": phonons.frequencies(0)[3:],
        "limits": limits,
    }


def _interpolation(lab: Lab) -> Data:
    settings = insulator("SiC", 8)
    settings = replace(settings, qpoints=irreducible_points(settings.physics, (4, 4, 4)), qmesh=(4, 4, 4))
    phonons = replace(Reader.of(settings, lab.command("dfpt", settings, "--no-slopes")).phonons(), slopes=None)
    qpoints = np.array(list(OFF_MESH.values())) / 16
    found = {
        "direct": lab.frequencies(varied(settings, qpoints=qpoints)),
        "with": from_q_mesh(phonons).frequencies(qpoints),
        "without": from_q_mesh(replace(phonons, dielectric=None)).frequencies(qpoints),
    }
    return {label: {key: values[i] for key, values in found.items()} for i, label in enumerate(OFF_MESH)}


def _range(lab: Lab) -> Data:
    """The transverse sound wave along [100], which makes no field, from ever more q points on that line.

    Only whole planes of atoms move, so the line's own points give their force constants, out to half as many planes.
    """
    settings, axis = insulator("SiC", 8), np.array([0, 1.0, 1.0])
    cell, steps = settings.physics.cell, np.arange(8) / 8
    matrices = np.array([each.matrix for each in lab.dfpt(varied(settings, qpoints=np.outer(steps, axis)))])
    across = np.kron(np.eye(2), np.linalg.svd((axis @ cell.reciprocal)[None])[2][1:])
    heights, masses = np.repeat(cell.positions @ axis, 2), np.repeat(settings.masses, 2)
    found = {"direct": lab.frequencies(varied(settings, qpoints=axis / 16))[0, 0]}
    for count in (4, 8):
        planes = np.fft.fft(across @ matrices[:: 8 // count] @ across.T, axis=0) / count
        cells = np.arange(-count, count + 1)
        apart = np.abs(cells[:, None, None] + heights - heights[:, None])
        weights = np.sign(np.round(count / 2 - apart, 6)) / 2 + 0.5
        matrix = np.einsum("r,rab,rab->ab", np.exp(2j * np.pi * cells / 16), weights, planes[cells % count])
        found[str(count)] = signed_roots(np.linalg.eigvalsh(matrix / np.sqrt(np.outer(masses, masses))))[0]
    return found


def _continuity(lab: Lab) -> Data:
    inside, boundary = np.array([0, 0.25, 0.25]), np.array([0, 0.5, 0.5])
    cases = {
        "SiC, 4³, (0, 1/4, 1/4)": (insulator("SiC", 4), inside),
        "SiC, 4³, X": (insulator("SiC", 4), boundary),
        "Cu, 8³, (0, 1/4, 1/4)": (varied(example("Cu"), kmesh=8), inside),
    }
    return {
        label: dict(zip(("on", "off"), lab.frequencies(varied(settings, qpoints=[q, q + STEP])), strict=True))
        for label, (settings, q) in cases.items()
    }


def _thirds(lab: Lab) -> Data:
    """The 8³ mesh lacks q. The nearest meshes that hold it show how much any mesh of that size is off."""
    qpoints = [[0, 1 / 3, 1 / 3]]
    return {str(n): lab.frequencies(varied(insulator("Si", n), qpoints=qpoints)) for n in (6, 7, 8, 9, 12)}


def measure(lab: Lab, case: str) -> Data:
    others = {"interpolation": _interpolation, "range": _range, "continuity": _continuity, "thirds": _thirds}
    return others[case](lab) if case in others else _dielectric(lab, case)


def _percent(values: object, reference: object) -> float:
    return float(100 * np.abs(np.array(values) / np.array(reference) - 1).max())


def _apart(first: object, second: object) -> float:
    return float(np.abs(np.array(first) - np.array(second)).max())


def _components(diagonal: list[float]) -> str:
    """One number for a cubic tensor; across and along c for a hexagonal one."""
    return listed(diagonal[:1] if np.ptp(diagonal) < 1e-4 else diagonal[::2], 3)


def _present_dielectric(crystals: Data) -> tuple[dict[str, str], list[Check]]:
    rows, limit_rows, splitting = [], [], {}
    for name, data in crystals.items():
        epsilon, charges = ESPRESSO.get(name, (None, ()))
        ours = "; ".join(_components(data["charges"][atom]) for atom in (0, -1))
        theirs = "; ".join(f"{charge:.3f}" for charge in charges)
        mesh = "×".join(map(str, MESHES[name]))
        rows.append([name, mesh, _components(data["epsilon"]), epsilon or "", ours, theirs, f"{data['sum']:.4f}"])
        for label, limit in data["limits"].items():
            splitting[f"{name} {label}"] = miss = _percent(limit["born"], limit["direct"])
            highest = (data["analytic"][-1], limit["born"][-1], limit["direct"][-1])
            limit_rows.append([name, label, *(f"{value:.2f}" for value in highest), f"{miss:.3f} %"])
    shared = {name: data for name, data in crystals.items() if name in ESPRESSO}
    epsilons = {name: _percent(data["epsilon"], ESPRESSO[name][0]) for name, data in shared.items()}
    # Symmetry makes Si's charges zero on a converged mesh, so they have no relative error; their sum is checked.
    born = {name: _percent(np.transpose(shared[name]["charges"]), ESPRESSO[name][1]) for name in shared if name != "Si"}
    sums = {name: crystals[name]["sum"] for name in CONVERGED if name in crystals}
    limit_heads = ["Crystal", "q", "Highest with no field", "LO from Z* and ε∞", "LO direct", "Worst optical mode"]
    blocks = {
        "polar-dielectric": table(["Crystal", "k mesh", "ε∞", "QE", "Z*", "QE", "Largest of Σ Z*"], rows),
        "polar-splitting": table(limit_heads, limit_rows),
    }
    return blocks, [
        Check("Σ Z*, not enforced, with mesh and basis converged", "0.01", sums, 0.01),
        Check("LO from Z* and ε∞ against DFPT at small q", "0.5 %", splitting, 0.5, "%"),
        Check("Z* against Quantum ESPRESSO", "2 %", born, 2, "%"),
        Check("ε∞ against Quantum ESPRESSO", "4 %", epsilons, 4, "%"),
    ]


def present(data: Data) -> tuple[dict[str, str], list[Check]]:
    blocks, checks = _present_dielectric({name: data[name] for name in MESHES if name in data})
    if points := data.get("interpolation"):
        misses = {q: _percent(found["with"][3:], found["direct"][3:]) for q, found in points.items()}
        rows = [
            [q, listed(found["direct"][3:]), listed(found["with"][3:]), f"{misses[q]:.2f} %"]
            + [f"{_percent(found['without'][3:], found['direct'][3:]):.1f} %"]
            + [f"{_percent(found['with'][:3], found['direct'][:3]):.1f} %"]
            for q, found in points.items()
        ]
        heads = ["q", "Direct", "Interpolated", "Worst", "Worst with no dipole term", "Worst acoustic mode"]
        blocks["polar-interpolation"] = table(heads, rows)
        checks.append(Check("SiC's optical modes from a 4³ q mesh against DFPT", "1 %", misses, 1, "%"))
    if found := data.get("range"):
        heads = ["Transverse sound at (0, 1, 1)/16", "From 4 points", "From 8 points", "Direct"]
        blocks["polar-range"] = table(heads, [["cm⁻¹", *(f"{found[key]:.1f}" for key in ("4", "8", "direct"))]])
    if points := data.get("continuity"):
        steps = {label: _apart(found["on"], found["off"]) for label, found in points.items()}
        rows = [[label, f"{step:.4f}"] for label, step in steps.items()]
        blocks["polar-continuity"] = table(["Crystal, k mesh, q", "Largest change (cm⁻¹)"], rows)
        checks.append(Check("Change as q leaves the k mesh by 1e-5", "0.1 cm⁻¹", steps, 0.1, "cm⁻¹"))
    if meshes := data.get("thirds"):
        rows = [
            [f"{n}³", "no" if int(n) % 3 else "yes", listed(found[0], 2), f"{_apart(found[0], meshes['12'][0]):.2f}"]
            for n, found in meshes.items()
        ]
        blocks["polar-thirds"] = table(["k mesh", "Holds q", "Frequencies", "Largest difference from 12³"], rows)
        apart = {"Si": _apart(meshes["8"][0], meshes["12"][0])}
        spread = _apart(meshes["6"][0], meshes["9"][0])
        limit = f"the difference between 6³ and 9³, {spread:.2g} cm⁻¹"
        checks.append(Check("q = (0, 1/3, 1/3) on 8³ k points against 12³", limit, apart, spread, "cm⁻¹"))
    return blocks, checks


POLAR = Section("polar", (*MESHES, "interpolation", "range", "continuity", "thirds"), measure, present)
