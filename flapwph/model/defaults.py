"""How far the loops go unless the user says otherwise. The help quotes these, so nothing is imported here."""

DENSITY_TOLERANCE = 1e-8
"""The RMS residual of the ground state's density, in electrons/bohr³."""
FREQUENCY_TOLERANCE = 1e-3
"""The estimated error of every frequency of a response, in cm⁻¹."""
GROUND_STATE_ITERATIONS = 100
RESPONSE_ITERATIONS = 40
SUSCEPTIBILITY_TOLERANCE = 1e-6
"""Relative."""
HUBBARD_TOLERANCE = 1e-4
"""Of a U, in hartree."""
SOFT_CUTOFF = 0.6
"""The width of a new input's soft cutoff, in 1/bohr. An input that names none has a sharp one."""
BORN_NEUTRALITY = 0.02
"""What a new input allows for the sum of the Born charges of up to ten atoms."""
