"""The electrons' bands, their gap and their density of states."""
