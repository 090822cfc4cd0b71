"""Figures as data, which are drawn later in any style, size and unit, or into axes that a user gives."""
