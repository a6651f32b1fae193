"""firstream beside its peers, in one run. The daemon and the sound server come from the tests' support code."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
