"""Settings that are changed for one run, with no file edited."""

import json
import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

from pydantic_core import PydanticSerializationError, to_jsonable_python

from plimsoll.errors import InputError

LONGEST_LABEL = 200


def typed_settings(assignments: Iterable[str]) -> dict[str, Any]:
    """From texts like KEY=VALUE. A value is TOML, or else text that needs no quotes."""
    settings: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals and text):
            raise InputError(
                f"--set {assignment}: write KEY=VALUE, such as capital.dividend_ban=true."
            )
        if key in settings:
            raise InputError(f"--set gives {key} twice. Keep one.")
        try:
            [settings[key]] = tomllib.loads(f"value = {text}").values()
        except ValueError:
            if text[0] in "[{\"'":
                raise InputError(
                    f"--set {key}: {text} is not valid TOML. Text within a list or a table needs "
                    "quotes, which the shell may have taken. Or set each key by itself."
                ) from None
            settings[key] = text
    return settings


def as_typed(settings: Mapping[str, Any]) -> list[str]:
    """The inverse of `typed_settings`."""
    return [f"{key}={_toml(value)}" for key, value in settings.items()]


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + "}"
    return json.dumps(value, ensure_ascii=False)


def plain_settings(settings: object) -> dict[str, Any]:
    """A caller's settings as a manifest can hold them."""
    if not isinstance(settings, Mapping) or not all(isinstance(key, str) for key in settings):
        raise InputError('Give `settings` as a dict, such as {"capital.dividend_ban": True}.')
    try:
        return dict(to_jsonable_python(dict(settings), fallback=lambda value: value.tolist()))
    except (AttributeError, PydanticSerializationError):
        raise InputError("`settings` may hold only numbers, text, lists and dicts.") from None


def checked_label(label: object) -> str:
    if not isinstance(label, str) or not 0 < len(text := " ".join(label.split())) <= LONGEST_LABEL:
        raise InputError(f"Give the label as text of 1 to {LONGEST_LABEL} characters.")
    return text


def with_settings(keys: Mapping[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """A study's keys with the dotted `settings` laid over them. A table adds to the study's."""
    changed = dict(keys)
    for key, value in settings.items():
        parts = _parts(key)
        held: Any = changed
        for depth, part in enumerate(parts[:-1], 1):
            if not isinstance(held := held.get(part, {}), Mapping):
                whole = ".".join(parts[:depth])
                raise InputError(
                    f"{key} cannot be set: the study gives {whole} as one value. Set that whole."
                )
        for part in reversed(parts):
            value = {part: value}
        changed = _merged(changed, value)
    return changed


def _parts(key: str) -> list[str]:
    """A name with a dot in it stands in quotes, as in TOML."""
    try:
        nested = tomllib.loads(f"{key} = 0")
    except tomllib.TOMLDecodeError:
        if not all(parts := [part.strip() for part in key.split(".")]):
            raise InputError(f"'{key}' is not a key. Write it like capital.minimum.") from None
        return parts
    parts = []
    while isinstance(nested, dict) and nested:
        part, nested = nested.popitem()
        parts.append(part)
    return parts or [key]


def _merged(old: Any, new: Any) -> Any:
    if not (isinstance(old, Mapping) and isinstance(new, Mapping)):
        return new
    return {**old, **{key: _merged(old.get(key), value) for key, value in new.items()}}
