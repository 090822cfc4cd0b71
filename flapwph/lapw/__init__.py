"""Fields, step function, basis, Hamiltonian and density of the LAPW method."""
