"""The asv suite. RCP_BENCH chooses its size: smoke, quick (the default) or full."""
