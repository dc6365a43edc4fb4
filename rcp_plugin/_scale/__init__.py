"""Diagonal scalings."""
