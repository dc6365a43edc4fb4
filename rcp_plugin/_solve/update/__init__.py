"""Low-rank changes of a factored matrix."""
