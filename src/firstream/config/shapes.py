"""The forms that a config type accepts, in words for a message and as facts for the converter and schema."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from msgspec import inspect as types

_BOUND_WORDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}

NUMBER_TYPES = (types.IntType, types.FloatType)
SEQUENCE_TYPES = (types.VarTupleType, types.ListType, types.TupleType)


@dataclass(frozen=True)
class Form:
    """One member of a union, with the annotations of everything around it."""

    type: types.Type
    unit: str = ""
    aliases: dict[str, str] = field(default_factory=dict)
    description: str = ""


def forms_of(node: types.Type, extra: dict[str, Any] | None = None) -> Iterator[Form]:
    extra = extra or {}
    if isinstance(node, types.Metadata):
        yield from forms_of(node.type, (node.extra or {}) | (node.extra_json_schema or {}) | extra)
    elif isinstance(node, types.UnionType):
        for member in node.types:
            yield from forms_of(member, extra)
    else:
        yield Form(node, extra.get("unit", ""), extra.get("aliases", {}), extra.get("description", ""))


def bounds_of(number: types.IntType | types.FloatType) -> dict[str, float]:
    return {name: bound for name in _BOUND_WORDS if (bound := getattr(number, name)) is not None}


def lengths_of(sequence: types.VarTupleType | types.ListType | types.TupleType) -> tuple[int, int | None]:
    if isinstance(sequence, types.TupleType):
        return len(sequence.item_types), len(sequence.item_types)
    return sequence.min_length or 0, sequence.max_length


def describe(forms: tuple[Form, ...]) -> str:
    """Say what would be right, as in "a number, at least 0, or a list of 2"."""
    words = dict.fromkeys(_describe(form) for form in forms if not isinstance(form.type, types.NoneType))
    return ", or ".join(words)


def _describe(form: Form) -> str:
    node = form.type
    if isinstance(node, NUMBER_TYPES):
        return _describe_number(node, form.unit)
    if isinstance(node, SEQUENCE_TYPES):
        least, most = lengths_of(node)
        if most is None:
            return f"a list of at least {least}" if least else "a list"
        return f"a list of {least}" if least == most else f"a list of {least} to {most}"
    if isinstance(node, types.LiteralType):
        return ("one of " if len(node.values) > 1 else "") + ", ".join(map(str, node.values))
    if isinstance(node, types.StructType):
        if node.tag_field:
            return f"a mapping with a `{node.tag_field}`"
        return "a mapping with the keys " + ", ".join(member.encode_name for member in node.fields)
    if isinstance(node, types.DictType):
        return "a mapping (`name: ...`)"
    return "true or false" if isinstance(node, types.BoolType) else "text"


def _describe_number(node: types.IntType | types.FloatType, unit: str) -> str:
    kind = "a whole number" if isinstance(node, types.IntType) else "a number"
    bounds = bounds_of(node)
    if unit == "Hz" and bounds:
        kind += " of Hz (2400 or 2.4k)"
    if bounds.keys() == {"ge", "le"}:
        return f"{kind} from {bounds['ge']:.10g} to {bounds['le']:.10g}"
    limits = " and ".join(f"{_BOUND_WORDS[name]} {bound:.10g}" for name, bound in bounds.items())
    return f"{kind}, {limits}" if limits else kind
