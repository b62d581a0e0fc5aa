"""Floating-point matrices of PI operators and PIEs, in a Legendre basis."""
