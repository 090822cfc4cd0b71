"""The stored figures in another size, style, unit or format."""
