"""What every method for band designs gives back."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from firstream.design.arrays import Reals


@dataclass(frozen=True)
class Fit:
    """Taps that are yet to be measured, and the fields of the report that only their method knows."""

    taps: Reals
    facts: Mapping[str, object] = field(default_factory=dict)
    notices: tuple[str, ...] = ()
