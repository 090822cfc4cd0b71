"""The self-consistent ground state and its forces."""
