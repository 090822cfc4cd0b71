"""The Hubbard U of each shell, from linear response."""
