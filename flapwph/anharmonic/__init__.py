"""Third-order force constants, by the 2n+1 theorem or by differences."""
