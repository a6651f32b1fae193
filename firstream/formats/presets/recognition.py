"""Tells a preset from other text. Every file given as a design comes by here, so it loads no reader."""

import re

MAX_PRESET_BYTES = 1 << 20
# The start of the table that REW exports as formatted text.
TABLE_HEAD = r"number[\t,;]enabled[\t,;]"
# What stands before the colon of a filter, such as `Filter`, `Filter 2` or `Filter bass`.
FILTER_ROW = r"filter[^:\n]{0,40}(?=:\s*(?:on|off)\b)"

_WORDS = ("filter", "preamp", "graphiceq", "enabled")
_LINE = rf"{FILTER_ROW}|(preamp|graphiceq)\s*:|filter settings file|{TABLE_HEAD}"


def is_preset(text: str) -> bool:
    # Each of its words has an r, and a long list of numbers has none.
    if "r" not in text and "R" not in text:
        return False
    text = text.lower()
    return any(word in text for word in _WORDS) and bool(re.search(rf"(?m)^[^\S\n]*({_LINE})", text))
