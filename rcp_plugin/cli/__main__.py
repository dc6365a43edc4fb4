"""``python -m rcp_plugin.cli`` is the ``rcp-plugin`` command."""

import sys

from rcp_plugin.cli import main

sys.exit(main())
