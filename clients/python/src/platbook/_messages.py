"""Converts between protobuf messages and dictionaries whose keys are the field names in the .proto files."""

from importlib.resources import files
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, json_format, message_factory
from google.protobuf.message import Message

from ._errors import InvalidError

Json = dict[str, Any]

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
            plain[name] = _to_builtin(value, stored_as_double=getattr(inner, "name", None) == "Struct")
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


def _to_builtin(value: Any, stored_as_double: bool) -> Any:
    """Converts NumPy values to built-in types, dates to ISO 8601 text, and NaN, NaT and NA to `None`."""
    if isinstance(value, dict):
        return {str(key): _to_builtin(item, stored_as_double) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_to_builtin(item, stored_as_double) for item in value]
    if hasattr(value, "tolist"):
        # tolist() would turn times with nanosecond precision into integers.
        is_time = str(getattr(value, "dtype", "")) == "datetime64[ns]"
        return _to_builtin((value.astype("datetime64[us]") if is_time else value).tolist(), stored_as_double)
    if type(value).__name__ in ("NaTType", "NAType") or (isinstance(value, float) and value != value):
        return None
    if stored_as_double and isinstance(value, int) and abs(value) > 2**53:
        raise InvalidError(f"{value} is too large to store exactly in a numeric attribute. Pass it as text")
    return value.isoformat() if hasattr(value, "isoformat") else value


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
    return fields


def _field_value(field: Any, value: Any) -> Any:
    if isinstance(value, Message):
        return to_json(value) if value.DESCRIPTOR.full_name.startswith("platbook") else json_format.MessageToDict(value)
    if field.enum_type:
        known = field.enum_type.values_by_number.get(value)
        return known.name.split("_", 1)[1].lower() if known and value else None
    return value
