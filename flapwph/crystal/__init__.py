"""Cell, symmetry and meshes in reciprocal space."""
