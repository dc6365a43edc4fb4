"""The speed and memory targets. Run ``python -m rcp_plugin.testing.speed --help``."""
