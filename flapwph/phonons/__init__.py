"""From force constants to frequencies, tables, figures and exports."""
