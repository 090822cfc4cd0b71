"""From a structure file to the settings of a calculation: what `flapwph init` chooses."""
