"""Describes settings classes and rulesets in words, for the listings and the reference pages."""

import inspect
import re
from collections.abc import Iterable

import attrs

from counterflow.rules.setting import Setting
from counterflow.values import describe, settings_of


def prose(cls: object) -> str:
    """A docstring, less its list of attributes."""
    return (inspect.getdoc(cls) or "").partition("\nAttributes:\n")[0].strip()


def setting_rows(cls: type) -> list[tuple[str, str, str, str]]:
    """Each setting's name, default, type and meaning. Meanings are those under `Attributes:` in docstrings."""
    meanings: dict[str, str] = {}
    for base in reversed(cls.__mro__):
        listed = inspect.cleandoc(base.__doc__ or "").partition("\nAttributes:\n")[2]
        meanings.update(re.findall(r"^    (\w+): (.*(?:\n {8}.*)*)", listed, re.MULTILINE))
    fields = attrs.fields_dict(cls)
    return [
        (key, shown(fields[key].default), describe(kind), " ".join(meanings.get(key, "").split()))
        for key, kind in settings_of(cls).items()
    ]


def shown(value: object) -> str:
    """A setting's value as `--set` would spell it."""
    match value:
        case None | "":
            return "unset"
        case attrs.NOTHING:
            return "required"
        case bool():
            return str(value).lower()
        case float():
            return f"{value:.12g}"
        case list() | tuple():
            return f"[{', '.join(map(shown, value))}]"
    return "computed" if hasattr(value, "takes_self") else str(value)


def provenance(setting: Setting) -> str:
    marks = [
        "UNCONFIRMED" if setting.unconfirmed else None,
        f"from {setting.since}" if setting.since else None,
        setting.source,
        f"({setting.file})" if setting.file in ("default", "--set") else None,
    ]
    return "; ".join(filter(None, marks))


def type_names(kinds: Iterable[type]) -> str:
    return ", ".join(kind.__name__ for kind in kinds) or "nothing"
