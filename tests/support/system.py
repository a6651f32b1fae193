"""Runs the installed command and finds system packages."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

PROJECT = Path(__file__).resolve().parents[2]
SHARED_DATA = PROJECT.parent / "shared" / "data"
FIRSTREAM = str(Path(sys.executable).with_name("firstream"))


def require(program, package):
    """Return the program's path, or skip the test and name the Debian package that has it."""
    return shutil.which(program) or pytest.skip(f"needs the Debian package {package}")


def firstream(*arguments, expect=0, **options):
    """Run the command, check its exit code and that it showed no traceback, and return the result."""
    options.setdefault("text", True)
    result = subprocess.run([FIRSTREAM, *map(str, arguments)], capture_output=True, **options)
    assert "Traceback" not in str(result.stderr), result.stderr
    assert result.returncode == expect, result.stderr
    return result
