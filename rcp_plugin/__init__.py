"""Symmetric indefinite linear systems by randomized complete pivoting."""
