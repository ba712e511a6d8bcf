"""The effects that reach the banks' accounts: a module each, which is discovered.

A module has
- `NEEDS`;
- `load(context)`, which gives its `Effect`, or None if the study has nothing for it;
- `leaves_out(context)`, which says in a few words what the result lacks for want of it, or None;
- optionally `check(context)`, which refuses from the inputs alone what `load` would.
"""

from __future__ import annotations

import importlib
import pkgutil
from functools import cache, reduce
from operator import or_
from types import ModuleType
from typing import TYPE_CHECKING

from plimsoll.tasks.stage import Context, Needs

if TYPE_CHECKING:
    from plimsoll.models.capital.effects import Effect


@cache
def _modules() -> dict[str, ModuleType]:
    names = (info.name for info in pkgutil.iter_modules(__path__))
    return {name: importlib.import_module(f"{__name__}.{name}") for name in names}


def needs() -> Needs:
    """Those of all the effects."""
    return reduce(or_, (module.NEEDS for module in _modules().values()))


def check_effects(context: Context) -> None:
    for module in _modules().values():
        if hasattr(module, "check"):
            module.check(context)


def load_effects(context: Context) -> dict[str, Effect]:
    """Those that the study has, by the module's name."""
    loaded = {name: module.load(context) for name, module in _modules().items()}
    return {name: effect for name, effect in loaded.items() if effect is not None}


def omissions(context: Context) -> dict[str, str]:
    """By effect, what the study leaves out."""
    said = {name: module.leaves_out(context) for name, module in _modules().items()}
    return {name: text for name, text in said.items() if text}
