"""Converts between protobuf messages and dictionaries whose keys are the field names in the .proto files."""

import json
from collections.abc import Callable
from decimal import Decimal
from importlib.resources import files
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, json_format, message_factory
from google.protobuf.message import Message

from ._errors import InvalidError

Json = dict[str, Any]

# The field that accompanies `attributes` and carries them as JSON text, because a Struct has no 64-bit integers.
EXACT_FIELD = "attributes_json"

# A private descriptor pool lets the package work with any version of protobuf, and alongside generated code.
POOL = descriptor_pool.DescriptorPool()
for _file in descriptor_pb2.FileDescriptorSet.FromString((files("platbook") / "descriptors.bin").read_bytes()).file:
    POOL.Add(_file)


def message_type(name: str) -> type[Message]:
    return message_factory.GetMessageClass(POOL.FindMessageTypeByName(name))


def fill(message: Message, fields: Json) -> Message:
    """Sets the fields of `message` from a dictionary, and returns the message.

    Fields that are `None` are skipped. Bytes are assigned directly, without base64 encoding, and an enum value can be
    given without its prefix.
    """
    plain = {}
    for name, value in fields.items():
        field = message.DESCRIPTOR.fields_by_name.get(name) or message.DESCRIPTOR.fields_by_camelcase_name.get(name)
        inner = field and field.message_type
        if value is None:
            continue
        if field and isinstance(value, bytes):
            setattr(message, field.name, value)
        elif field and inner and inner.full_name.startswith("platbook") and not inner.GetOptions().map_entry:
            _fill_inner(getattr(message, field.name), name, value)
        elif field and field.enum_type:
            prefix = f"{field.enum_type.name.upper()}_"
            names = [prefix + str(word).upper().removeprefix(prefix) for word in _as_list(value)]
            plain[name] = names if isinstance(value, list) else names[0]
        else:
            plain[name] = to_builtin(value)
    if EXACT_FIELD in message.DESCRIPTOR.fields_by_name and _has_long_integer(plain.get("attributes")):
        plain[EXACT_FIELD] = json.dumps(plain.pop("attributes"), default=_refuse)
    try:
        return json_format.ParseDict(plain, message)
    except json_format.ParseError as error:
        raise InvalidError(str(error)) from None


def _fill_inner(target: Any, name: str, value: Any) -> None:
    if not all(isinstance(item, dict) for item in _as_list(value)):
        raise InvalidError(f"{name} must be a dictionary of fields, or a list of such dictionaries")
    if isinstance(target, Message):
        target.SetInParent()
        fill(target, value)
    else:
        for item in _as_list(value):
            fill(target.add(), item)


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def to_builtin(value: Any, format_time: Callable[[Any], str] = lambda time: time.isoformat()) -> Any:
    """Converts NumPy values and decimals to built-in types, dates to text, and NaN, NaT and NA to `None`."""
    if isinstance(value, dict):
        return {str(key): to_builtin(item, format_time) for key, item in value.items()}
    if isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0:
        # A pandas Series iterates over Python floats, and its array over the values as they are stored.
        return [to_builtin(item, format_time) for item in getattr(value, "array", value)]
    if hasattr(value, "tolist"):
        # tolist() would widen a float32 of 0.1 to 0.10000000149, and turn a time in nanoseconds into an integer.
        kind = str(getattr(value, "dtype", ""))
        if kind in ("float16", "float32"):
            return to_builtin(float(str(value)))
        return to_builtin((value.astype("datetime64[us]") if kind == "datetime64[ns]" else value).tolist(), format_time)
    if type(value).__name__ in ("NaTType", "NAType") or (isinstance(value, float | Decimal) and value != value):
        return None
    if isinstance(value, Decimal):
        number = int(value) if value.is_finite() and value == int(value) and abs(value) < 2**63 else float(value)
        return number if Decimal(str(number)) == value else str(value)
    return format_time(value) if hasattr(value, "isoformat") else value


def is_long_integer(value: Any) -> bool:
    """Returns whether a value is an integer that a double cannot be relied on to hold."""
    return isinstance(value, int) and abs(value) > 2**53


def _has_long_integer(value: Any) -> bool:
    """Looks for a long integer at any depth, and rejects one that is too long to store."""
    if isinstance(value, dict | list):
        found = [_has_long_integer(item) for item in (value.values() if isinstance(value, dict) else value)]
        return any(found)
    if is_long_integer(value) and not -(2**63) <= value < 2**64:
        raise InvalidError(f"{value} does not fit in 64 bits, so it cannot be stored exactly. Pass it as text")
    return is_long_integer(value)


def _refuse(value: Any) -> None:
    raise InvalidError(f"an attribute cannot be of type {type(value).__name__}")


def to_json(message: Message) -> Json:
    """Converts a message to a dictionary.

    Default values are included, 64-bit integers stay numbers, and enum values become short names such as `lot`.
    """
    fields: Json = {}
    for field in message.DESCRIPTOR.fields:
        if field.has_presence and not message.HasField(field.name):
            continue
        value, inner = getattr(message, field.name), field.message_type
        if inner and inner.GetOptions().map_entry:
            fields[field.name] = dict(value)
        elif isinstance(value, Message | str | bytes | int | float):
            fields[field.name] = _field_value(field, value)
        else:
            fields[field.name] = [_field_value(field, item) for item in value]
    if exact := fields.pop(EXACT_FIELD, None):
        fields["attributes"] = json.loads(exact)
    return fields


def _field_value(field: Any, value: Any) -> Any:
    if isinstance(value, Message):
        return to_json(value) if value.DESCRIPTOR.full_name.startswith("platbook") else json_format.MessageToDict(value)
    if field.enum_type:
        known = field.enum_type.values_by_number.get(value)
        return known.name.split("_", 1)[1].lower() if known and value else None
    return value
