"""Times flapwph against other phonon codes, and against the size of the problem. Run `python -m benchmarks`."""
