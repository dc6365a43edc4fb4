"""The symbolic phase: ordering, foreseen delays and the assembly tree."""
