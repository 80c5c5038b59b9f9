"""Builds a settings class from values in TOML, on a command line or in Python, by its fields' types."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import date, datetime
from functools import lru_cache
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

import attrs
import cattrs

from counterflow.errors import InputError, PluginError, suggest

T = TypeVar("T")


def _number(value: Any, _: type) -> float:
    if isinstance(value, bool) or math.isnan(number := float(value)):
        raise ValueError
    return number


def _whole(value: Any, _: type) -> int:
    if not (number := _number(value, float)).is_integer():
        raise ValueError
    return int(number)


def _text(value: Any, _: type) -> str:
    if isinstance(value, bool | list | tuple | dict | None):
        raise ValueError
    return str(value)


def _date(value: Any, _: type) -> date:
    return value.date() if isinstance(value, datetime) else date.fromisoformat(str(value))


def _listed(value: Any, kind: Any) -> Any:
    if isinstance(value, str):
        value = [item.strip(" \"'") for item in value.strip("[] ").split(",") if item.strip()]
    items = value if isinstance(value, list | tuple) else [value]
    return kind.__origin__(_CONVERTER.structure(item, get_args(kind)[0]) for item in items)


def _choice(value: Any, kind: Any) -> Any:
    return {str(choice).lower(): choice for choice in get_args(kind)}[str(value).lower()]


def _either(value: Any, kind: Any) -> Any:
    """The first reading that fits. Text fits nearly anything, so it goes last."""
    for option in sorted(set(get_args(kind)) - {NoneType}, key=lambda o: (o is str, get_args(kind).index(o))):
        with suppress(*_MISFITS):
            return _CONVERTER.structure(value, option)
    raise ValueError


def _is(*origins: object) -> Callable[[Any], bool]:
    return lambda kind: get_origin(kind) in origins


_MISFITS = (ValueError, TypeError, KeyError, OverflowError, cattrs.errors.CattrsError)
_CONVERTER = cattrs.BaseConverter(detailed_validation=False)
_CONVERTER.register_structure_hook(float, _number)
_CONVERTER.register_structure_hook(int, _whole)
_CONVERTER.register_structure_hook(bool, lambda value, _: {"true": True, "false": False}[str(value).lower()])
_CONVERTER.register_structure_hook(str, _text)
_CONVERTER.register_structure_hook(date, _date)
_CONVERTER.register_structure_hook_func(_is(tuple, list), _listed)
_CONVERTER.register_structure_hook_func(_is(Literal), _choice)
_CONVERTER.register_structure_hook_func(_is(Union, UnionType), _either)

_WORDS = {
    float: "a number",
    int: "a whole number",
    bool: "true or false",
    str: "text",
    date: "a date such as 2020-07-05",
    Path: "a path",
}


def within(least: float, most: float = math.inf) -> Callable[[Any, Any, Any], None]:
    """A validator for a numeric setting, which may be unset."""

    def check(_: object, field: Any, value: float | None) -> None:
        if value is not None and not least <= value <= most:
            span = f"at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
            raise ValueError(f"{field.name} must be {span}, not {value:g}")

    return check


def describe(kind: Any) -> str:
    """A type, in the words of an error message."""
    if get_origin(kind) is Literal:
        return "one of " + ", ".join(map(str, get_args(kind)))
    if get_origin(kind) in (tuple, list):
        return f"a list, each {describe(get_args(kind)[0])}"
    if get_origin(kind) in (Union, UnionType):
        return " or ".join(describe(option) for option in get_args(kind) if option is not NoneType)
    return _WORDS.get(kind, "a table")


def convert(value: object, kind: Any, name: str, file: str | None = None) -> Any:
    """`value` as a `kind`. An optional setting is unset by None or by empty text."""
    if value in (None, "") and NoneType in get_args(kind):
        return None
    try:
        return _CONVERTER.structure(value, kind)
    except _MISFITS:
        raise InputError(f"{name} cannot be {value!r}", file=file, fix=f"make it {describe(kind)}") from None


@lru_cache(maxsize=1024)
def settings_of(cls: type) -> Mapping[str, Any]:
    """A settings class's fields, and their types."""
    if not attrs.has(cls):
        raise PluginError(f"{cls!r} must be an attrs class: its fields are its settings")
    hints = get_type_hints(cls)
    return {field.name: hints[field.name] for field in attrs.fields(cls) if field.init}


def configure(
    cls: type[T], values: Mapping[str, object], section: str, files: Mapping[str, str] | None = None
) -> T:
    """An instance of `cls`. Errors name the setting as `section.key`, and the file in `files` that gave it."""
    kinds, files = settings_of(cls), files or {}  # type: ignore[arg-type]
    converted = {}
    for key, value in values.items():
        if key not in kinds:
            raise InputError(
                f"{section}.{key} is not a setting", file=files.get(key), fix=suggest(key, kinds)
            )
        converted[key] = convert(value, kinds[key], f"{section}.{key}", files.get(key))
    for field in attrs.fields(cls):  # type: ignore[arg-type]
        if field.init and field.default is attrs.NOTHING and field.name not in converted:
            raise InputError(
                f"{section}.{field.name} has no default", fix=f"give it {describe(kinds[field.name])}"
            )
    try:
        return cls(**converted)
    except ValueError as error:
        file = next((files[key] for key in files if key in str(error)), next(iter(files.values()), None))
        raise InputError(
            f"in {section}, {error.args[0] if error.args else 'a value is refused'}",
            file=file,
            fix="correct that setting",
        ) from None
