"""The interaction terms of the energy, each with all of its derivatives."""
