"""The XML schema of the input file."""
