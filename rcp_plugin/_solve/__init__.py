"""Solves: the plain pass, refinement, and least squares."""
