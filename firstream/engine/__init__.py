"""The convolver, its swap and the stages after it, over the C++ core in native/."""

from importlib import import_module
from importlib.util import find_spec

from firstream.installed import PACKAGE_FOLDER, installed_folders

# Raise this, and its twin in native/bindings/module.cpp, whenever the core's calls change.
_INTERFACE = 8
_CURE = f"In {PACKAGE_FOLDER.parent}, run `make install` and `. .venv/bin/activate`, or `pip install .`"

# A checkout in the working folder hides the installed package, but has no compiled core of its own.
if find_spec(f"{__name__}._core") is None:
    __path__ += map(str, installed_folders("engine")[1:])
    if find_spec(f"{__name__}._core") is None:
        raise ImportError(f"firstream's C++ core is not built. {_CURE}")
if getattr(import_module(f"{__name__}._core"), "interface", 1) != _INTERFACE:
    raise ImportError(f"firstream's C++ core was built from other sources than these. {_CURE}")
