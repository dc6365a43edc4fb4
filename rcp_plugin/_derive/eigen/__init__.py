"""Counting and finding the eigenvalues of a Hermitian pencil, by inertia and by slicing."""
