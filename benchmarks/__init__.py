"""firstream beside its peers, in one run. Daemons and sound servers come from tests/support."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
