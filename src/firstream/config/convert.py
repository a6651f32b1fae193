"""Turns plain data from YAML, JSON or Python into typed models.

msgspec describes the models, but its own converter knows neither units, other spellings nor near misses.
"""

import math
import operator
import re
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, TypeVar, overload

import msgspec
from msgspec import inspect as types

from firstream.config import scalars, shapes
from firstream.config.scalars import show, spelling
from firstream.config.shapes import Form
from firstream.errors import KeyPath, UsageError, near_miss

MAX_DEPTH = 64
MAX_MAPPINGS = 50_000
MAX_VALUES = 16_777_216

_Model = TypeVar("_Model")
_Forms = tuple[Form, ...]
_UNITS_IN_KEYS = {"db": "dB", "ms": "ms", "frames": "frames"}


@overload
def convert(data: object, model: type[_Model]) -> _Model: ...
@overload
def convert(data: object, model: object) -> Any: ...
def convert(data: object, model: object) -> Any:
    """Return `data` as `model`, or raise a UsageError that has the `key` at fault and starts with it."""
    return _Conversion().value(data, _forms_of_model(model), ())


def to_plain(design: msgspec.Struct) -> dict[str, Any]:
    """Return dicts, lists and scalars that `convert` turns into the same model."""
    plain: dict[str, Any] = msgspec.json.decode(msgspec.json.encode(design))
    return plain


def format_key(key: KeyPath) -> str:
    """Return a key as in `designs.two_way.routes[1].to`."""
    parts = [f"[{part}]" if isinstance(part, int) else f".{_printable(part)}" for part in key]
    return "".join(parts).removeprefix(".")


def keyed_error(message: str, key: KeyPath) -> UsageError:
    return UsageError(f"{format_key(key)}: {message}" if key else message, key)


def _printable(name: str) -> str:
    return name if name.isprintable() and len(name) <= 60 else show(name)


@cache
def _forms_of_model(model: Any) -> _Forms:
    return _forms(types.type_info(model))


# By identity, since type descriptions cannot be hashed. Each entry keeps its description alive.
_known_forms: dict[int, tuple[types.Type, _Forms]] = {}


def _forms(node: types.Type) -> _Forms:
    if id(node) not in _known_forms:
        # Text comes last, so that `int | str` keeps a number a number.
        ordered = sorted(shapes.forms_of(node), key=lambda form: isinstance(form.type, types.StrType))
        _known_forms[id(node)] = (node, tuple(ordered))
    return _known_forms[id(node)][1]


def _having(forms: _Forms, kind: Any) -> list[Any]:
    return [form.type for form in forms if isinstance(form.type, kind)]


class _Conversion:
    """One walk over one piece of data, with its budget: shared references can make small data huge."""

    def __init__(self) -> None:
        self._mappings = 0
        self._values = 0

    def value(self, data: Any, forms: _Forms, key: KeyPath) -> Any:
        if len(key) > MAX_DEPTH:
            raise keyed_error(f"is nested more than {MAX_DEPTH} levels deep", key[:4])
        if hasattr(data, "tolist") and hasattr(data, "nbytes"):
            self._check_size(getattr(data, "size", 0), key)
            data = data.tolist()
        if _having(forms, types.AnyType) or (data is None and _having(forms, types.NoneType)):
            return data
        if isinstance(data, Mapping):
            return self._mapping(data, forms, key)
        if isinstance(data, list | tuple | range):
            return self._sequence(data, forms, key)
        if any(isinstance(data, struct.cls) for struct in _having(forms, types.StructType)):
            return data
        return _scalar(data, forms, key)

    def _check_size(self, values: int, key: KeyPath) -> None:
        if self._values + values > MAX_VALUES or self._mappings > MAX_MAPPINGS:
            limits = f"{MAX_VALUES:,} values in lists and {MAX_MAPPINGS:,} mappings"
            raise keyed_error(f"is too large: the limits are {limits}", key[:4])

    def _sequence(self, data: Sequence[Any], forms: _Forms, key: KeyPath) -> Any:
        self._check_size(len(data), key)
        self._values += len(data)
        for node in _having(forms, shapes.SEQUENCE_TYPES):
            least, most = shapes.lengths_of(node)
            if len(data) >= least and (most is None or len(data) <= most):
                items = self._items(data, node, key)
                return list(items) if isinstance(node, types.ListType) else items
        raise _mismatch(data, forms, key)

    def _items(self, data: Sequence[Any], node: Any, key: KeyPath) -> tuple[Any, ...]:
        if isinstance(node, types.TupleType):
            return tuple(self.value(data[i], _forms(node.item_types[i]), (*key, i)) for i in range(len(data)))
        forms = _forms(node.item_type)
        if (numbers := self._plain_numbers(data, forms, key)) is not None:
            return numbers
        return tuple(self.value(item, forms, (*key, index)) for index, item in enumerate(data))

    def _plain_numbers(self, data: Sequence[Any], forms: _Forms, key: KeyPath) -> tuple[Any, ...] | None:
        """The quick way through a long list of numbers, or of rows of numbers. None leaves it to the slow."""
        kinds = set(map(type, data))
        if kinds <= {list, tuple}:
            rows = _having(forms, types.VarTupleType)
            if not rows or shapes.lengths_of(rows[0]) != (0, None):
                return None
            self._check_size(count := sum(map(len, data)), key)
            numbers = [number for row in data for number in row]
            if self._plain_numbers(numbers, _forms(rows[0].item_type), key) is None:
                return None
            self._values += count
            return tuple([tuple(map(float, row)) for row in data])
        if types.FloatType() not in _having(forms, types.FloatType):
            return None
        try:
            is_plain = all(issubclass(kind, float) or kind is int for kind in kinds)
            return tuple(map(float, data)) if is_plain and all(map(math.isfinite, data)) else None
        except OverflowError:
            return None

    def _mapping(self, data: Mapping[Any, Any], forms: _Forms, key: KeyPath) -> Any:
        self._mappings += 1
        self._check_size(len(data), key)
        if structs := _having(forms, types.StructType):
            return self._struct(data, _pick_struct(data, structs, key), key)
        for node in _having(forms, types.DictType):
            entries = {}
            for written, entry in data.items():
                name = _scalar(written, _forms(node.key_type), key)
                if name in entries:
                    raise keyed_error("is given twice: remove or rename one", (*key, name))
                entries[name] = self.value(entry, _forms(node.value_type), (*key, name))
            return entries
        raise _mismatch(data, forms, key)

    def _struct(self, data: Mapping[Any, Any], node: types.StructType, key: KeyPath) -> Any:
        fields = {spelling(field.encode_name): field for field in node.fields}
        values: dict[str, Any] = {}
        seen = set()
        for written, entry in data.items():
            name = scalars.read_name(written) or show(written)
            if (spelt := spelling(name)) in seen:
                raise keyed_error("is given twice, in two spellings: remove one", (*key, name))
            seen.add(spelt)
            if spelt == node.tag_field:
                continue
            if spelt not in fields:
                raise _unknown_key(name, node, key)
            field = fields[spelt]
            values[field.name] = self.value(entry, _forms(field.type), (*key, field.encode_name))
        for field in node.fields:
            if field.required and field.name not in values:
                wanted = shapes.describe(_forms(field.type))
                raise keyed_error(f"`{field.encode_name}` is missing: add it, as {wanted}.", key)
        try:
            return node.cls(**values)
        except UsageError as error:
            raise keyed_error(str(error), (*key, *error.key)) from None


def _pick_struct(data: Mapping[Any, Any], structs: list[types.StructType], key: KeyPath) -> types.StructType:
    tag_field = structs[0].tag_field
    if tag_field is None:
        return structs[0]
    tags = {str(struct.tag): struct for struct in structs}
    names = [name for name in data if isinstance(name, str)]
    for name in names:
        if spelling(name) == tag_field:
            choice = Form(types.LiteralType(tuple(tags)))
            return tags[_scalar(data[name], (choice,), (*key, tag_field))]
    for name in names[:100]:
        if near_miss(name.partition(":")[0], [tag_field]) and name not in _keys_of(structs):
            raise keyed_error(f"unknown key.{_key_advice(name, [tag_field])}", (*key, name))
    if len(structs) == 1:
        return structs[0]
    raise keyed_error(f"`{tag_field}` is missing: add it, as one of {', '.join(tags)}.", key)


def _keys_of(structs: list[types.StructType]) -> list[str]:
    return [field.encode_name for struct in structs for field in struct.fields]


def _key_advice(name: str, known: list[str]) -> str:
    if ":" in name:
        return " Put a space after the colon."
    # `ripple` and `gain` lack only their unit, which spelling distance alone can miss.
    with_unit = [key for key in known if key.rpartition("_")[0] == name.lower()]
    return f" Did you mean '{with_unit[0]}'?" if with_unit else near_miss(name[:100], known)


def _unknown_key(name: str, node: types.StructType, key: KeyPath) -> UsageError:
    known = _keys_of([node])
    owner = f" for {node.tag_field} {node.tag}" if node.tag_field else ""
    message = f"unknown key{owner}.{_key_advice(name, known)} The keys are: {', '.join(sorted(known))}."
    return keyed_error(message, (*key, name))


def _scalar(data: object, forms: _Forms, key: KeyPath) -> Any:
    if isinstance(data, str) and _having(forms, types.StrType):
        return str(data)
    for form in forms:
        if (value := _read(data, form, key)) is not None:
            return value
    raise _mismatch(data, forms, key)


def _read(data: object, form: Form, key: KeyPath) -> object | None:
    node = form.type
    if isinstance(node, shapes.NUMBER_TYPES):
        unit_in_key = _UNITS_IN_KEYS.get(str(key[-1]).rpartition("_")[2], "") if key else ""
        number = scalars.read_number(data, form.unit or unit_in_key)
        bounds = shapes.bounds_of(node).items()
        if number is None or not all(getattr(operator, name)(number, bound) for name, bound in bounds):
            return None
        if isinstance(node, types.FloatType):
            return number
        return (data if type(data) is int else int(number)) if number.is_integer() else None
    if isinstance(node, types.LiteralType):
        return scalars.read_choice(data, node.values, form.aliases)
    if isinstance(node, types.BoolType):
        return scalars.read_flag(data)
    return scalars.read_name(data) if isinstance(node, types.StrType) else None


def _mismatch(data: object, forms: _Forms, key: KeyPath) -> UsageError:
    advice = ""
    if isinstance(data, str):
        choices = [str(choice) for node in _having(forms, types.LiteralType) for choice in node.values]
        advice = near_miss(data[:100], choices)
        if re.search(r"\d,\s?\d", data) and _having(forms, shapes.SEQUENCE_TYPES):
            advice = " A list goes in brackets: [300, 3400]."
        if re.search(r"\d[, ']\d", data) and _having(forms, shapes.NUMBER_TYPES):
            advice += f" {scalars.COMMA_ADVICE}"
    return keyed_error(f"found {show(data)}, but expected {shapes.describe(forms)}.{advice}", key)
