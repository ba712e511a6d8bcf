"""What the key `columns` may say of one of our columns, and how to write that as TOML."""

import json
import re
from collections.abc import Iterator
from typing import Annotated, Any, TypeAlias

from pydantic import PlainValidator

Choice: TypeAlias = str | list[Any] | dict[str, Any]
"""A header; a list of choices to add; or a table with `at`, `first` or `minus`."""
Term: TypeAlias = str | dict[str, Any]
"""One column of the file: its header, or `{ at = "G" }`."""

_FORMS = (
    'write a header in quotes, a list of them to add, { first = ["A", "B"] } for the first that '
    'is filled, { at = "G" } for a column\'s letter, or { minus = "A" } in a list'
)


def _checked(given: Any) -> Choice:
    if type(given) in (str, int) and str(given).strip():
        return str(given)
    if isinstance(given, list) and given:
        parts = [_checked(part) for part in given]
        if twice := [part for at, part in enumerate(parts) if part in parts[:at]]:
            raise ValueError(f"{as_toml(twice[0])} is listed twice")
        return parts
    if isinstance(given, dict) and len(given) == 1:
        ((how, what),) = given.items()
        if how == "at" and isinstance(what, list):
            return _checked([{"at": place} for place in what])
        if how == "at" and re.fullmatch(r"[A-Za-z]{1,3}|[1-9]\d*", str(what)):
            return {how: str(what).upper()}
        if how == "minus" or (how == "first" and isinstance(what, list)):
            return {how: _checked(what)}
    raise ValueError(_FORMS)


CheckedChoice = Annotated[Any, PlainValidator(_checked)]


def is_term(choice: Choice) -> bool:
    return isinstance(choice, str) or (isinstance(choice, dict) and "at" in choice)


def terms(choice: Choice) -> Iterator[Term]:
    """Each of the file's columns, or items, that the choice uses."""
    if isinstance(choice, list):
        for part in choice:
            yield from terms(part)
    elif isinstance(choice, str) or "at" in choice:
        yield choice
    else:
        yield from terms(next(iter(choice.values())))


def toml_key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else as_toml(name)


def as_toml(value: object) -> str:
    """A value as it is written in a study, on one line."""
    if isinstance(value, dict):
        pairs = (f"{toml_key(name)} = {as_toml(part)}" for name, part in value.items())
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(as_toml, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def to_paste(**keys: object) -> str:
    """Reading keys for a message, each ready to be pasted into the study."""
    return " and ".join(f"`{name} = {as_toml(value)}`" for name, value in keys.items())
