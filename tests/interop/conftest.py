"""These tests build on the router's own."""

import sys
from pathlib import Path

sys.path += [str(Path(__file__).parents[1] / "network" / name) for name in ("router", "report")]
