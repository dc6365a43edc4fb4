"""Iterative refinement, for any kind of factors."""
