"""Figures of others that ours are set beside. README.md says where each was read."""

# Gerhorst et al., arXiv:2309.14799, Table 2: the lattice constant in bohr, and the largest acoustic mode of their DFPT
# at Γ in cm⁻¹. For Ne their text gives 3.924 Å, which is 7.415 bohr, and their table 7.586.
PAPER_LATTICE = {"Na": 7.651, "Fe": 5.209, "Ni": 6.466, "Cu": 6.651, "Si": 10.206, "Ne": 7.586}
PAPER_ACOUSTIC = {"Na": 0.249, "Fe": 0.829, "Ni": 0.370, "Cu": 0.122, "Si": 0.337, "Ne": 0.101}

# Bosoni et al., Nat. Rev. Phys. 6, 45 (2024), the average of FLEUR and WIEN2k: V0 in Å³ per atom, B0 in GPa, and B0'.
ALL_ELECTRON_PBE = {
    "Al": (16.495359, 77.5118, 4.62318),
    "Si": (20.457473, 88.5113, 4.31178),
    "Cu": (11.952225, 140.9922, 5.05569),
    "Na": (37.015064, 7.751, 3.68991),
}

# Neutron scattering in THz, by the place of each mode among the ascending frequencies at its point.
EXPERIMENT = {
    "Si": {"Γ": {3: 15.53}, "X": {0: 4.49, 2: 12.32, 4: 13.9}, "L": {0: 3.43, 2: 11.35, 3: 12.6, 4: 14.68}},
    "Cu": {"X": {0: 5.15, 2: 7.24}, "L": {0: 3.4, 2: 7.29}},
    "Ni": {"X": {0: 6.29, 2: 8.6}, "L": {0: 4.19, 2: 8.83}},
    "Fe": {"H": {0: 8.57}, "P": {0: 7.26}, "N": {0: 4.49, 1: 6.48, 2: 9.38}},
    "Na": {"H": {0: 3.59}, "P": {0: 2.91}, "N": {1: 2.57}},
}

# Graphite in cm⁻¹, by the place among the ascending modes of one layer: X-ray scattering by Mohr et al., Phys. Rev. B
# 76, 035439 (2007).
GRAPHITE = {"M": {0: 484, 1: 627, 2: 630, 3: 1290, 4: 1340, 5: 1399}, "K": {0: 542, 2: 1007, 3: 1218}}

# Measured, in K.
CRITICAL_TEMPERATURE = {"Al": 1.175, "Pb": 7.2, "Nb": 9.25, "MgB2": 40}

# λ in the LDA: Savrasov and Savrasov, Phys. Rev. B 54, 16487 (1996). That of lead is the middle of the range that is
# quoted for Heid et al., Phys. Rev. B 81, 174527 (2010).
COUPLING = {"Al": 0.44, "Nb": 1.26, "Ta": 0.86, "Pb with spin-orbit coupling": 1.55}

# Measured, in GPa.
ELASTIC = {
    "Si": {"11": 165.8, "12": 63.9, "44": 79.6},
    "quartz": {"11": 86.9, "12": 7.6, "13": 12.0, "14": 17.8, "33": 106.4, "44": 59.5},
}

# At room temperature, the linear expansion in 1e-6/K and Cp in J/(K mol).
EXPANSION = {"Si": (2.6, 20.0), "Al": (23.1, 24.2)}

# Our own runs of Quantum ESPRESSO 7.5 on 6³ k points through Γ: the slope of the polarisability with one atom's
# position, in Å², from ε∞ with that atom moved by 0.002 a. Si.pz-vbc at 24 Ry, and with C.UPF at 50 Ry.
ESPRESSO_RAMAN = {"Si": 39.3, "SiC": 2.94}

# Measured, in cm⁻¹. The E modes are transverse.
QUARTZ_LINES = {"A1": (207, 356, 466, 1082), "E": (128, 265, 395, 450, 695, 795, 1063, 1159)}

# With PBEsol: Z*_xx of each atom, ε∞, and the polar TO and LO modes in cm⁻¹, an imaginary one negative. SrTiO₃: VASP,
# by Tadano and Tsuneyuki, arXiv:1506.01781. The others: ABINIT, by Petretto et al., Sci. Data 5, 180065 (2018).
POLAR_CRYSTALS = {
    "ZnS": ((1.956, -1.956), 6.184, (279.16,), (338.81,)),
    "AgCl": ((1.424, -1.424), 5.518, (116.69,), (174.28,)),
    "BaO": ((2.774, -2.774), 4.325, (89.45,), (392.75,)),
    "SrTiO3": ((2.553, 7.349, -5.821, -2.040, -2.040), 6.351, (-58.49, 158.29, 534.41), (154.47, 446.36, 766.28)),
}

# e31, e33 and e15 of the wurtzites and |e14| of AlAs in C/m², with PBE and relaxed ions: M. de Jong et al., Sci. Data
# 2, 150053 (2015), as matminer has them. Their cells have a and c in bohr, and the heights of anion and cation.
PIEZOELECTRIC = {"AlAs": (0.076,), "AlN": (-0.580, 1.461, -0.289), "ZnO": (-0.538, 1.037, -0.385)}
PIEZOELECTRIC_CELLS = {
    "AlAs": (10.83522707,),
    "AlN": (5.912174725, 9.480670914, 0.380713, -0.000713),
    "ZnO": (6.215503823, 10.028438263, 0.379762, 0.000548),
}
# e11 with clamped and with relaxed ions in 1e-10 C/m: K.-A. N. Duerloo, M. T. Ong and E. J. Reed, J. Phys. Chem. Lett.
# 3, 2871 (2012), as a script of the C2DB quotes them.
PIEZOELECTRIC_LAYERS = {"BN": (3.71, 1.38)}
# Q of Al and As in e·bohr, in the LDA, from ABINIT's tutorial on long waves.
ALAS_QUADRUPOLES = 13.49, -6.00

# κ at 300 K in W/(m K) from supercells of 64 atoms or more, by phono3py: the mesh, the solver, whether isotopes
# scatter, and κ along x and z. The first four are examples and tests of phono3py, by A. Togo and its developers. MgO
# and GaAs are Póta et al., arXiv:2408.00755, from the forces of Togo et al., Phys. Rev. B 91, 094306 (2015). They
# include the coherences between branches, and that they have isotopes is inferred from the authors' script.
CONDUCTIVITY = {
    "Si-PBEsol": [
        ((9, 9, 9), "rta", False, (107.694, 107.694)),
        ((9, 9, 9), "rta", True, (97.296, 97.296)),
        ((9, 9, 9), "full", False, (110.896, 110.896)),
        ((11, 11, 11), "rta", False, (109.1, 109.1)),
        ((19, 19, 19), "rta", False, (124.4, 124.4)),
    ],
    "Si-PBE": [((11, 11, 11), "rta", False, (121.3, 121.3)), ((19, 19, 19), "rta", False, (135.4, 135.4))],
    "NaCl-PBE": [((9, 9, 9), "rta", False, (7.881, 7.881))],
    "AlN-LDA": [
        ((7, 7, 5), "rta", False, (206.379, 219.786)),
        ((7, 7, 5), "full", False, (234.141, 254.006)),
        ((15, 15, 8), "rta", False, (242.8, 226.5)),
    ],
    "MgO-PBE": [((19, 19, 19), "rta", True, (47.589, 47.589))],
    "GaAs-PBE": [((19, 19, 19), "rta", True, (31.821, 31.821))],
}
