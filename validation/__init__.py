"""The measurements behind docs/validation.md and docs/convergence.md. Run `python -m validation --help`."""
