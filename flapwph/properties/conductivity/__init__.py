"""The lattice's thermal conductivity, and the lifetimes of the phonons."""
