"""The `[sectors.NAME]` keys: what kind of lending a sector is."""

import re
from typing import Literal

from plimsoll.data_contracts.schema import Settings

AssetClassName = Literal["corporate", "sme", "retail", "mortgage", "revolving"]
_NAMED_CLASSES: dict[str, AssetClassName] = {
    r"((residential|household|home)_?)?mortgages?|residential|housing": "mortgage",
    r"credit_?cards?|revolving": "revolving",
    r"(other_?)?(retail|consumers?)": "retail",
    r"smes?": "sme",
    r"corporates?|firms|companies": "corporate",
}


class Sector(Settings):
    asset_class: AssetClassName | None = None
    """Which of Basel's formulas moves the sector's `irb_rwa`. Unset, it is the corporate one, but
    see `capital.named_classes`."""
    property: bool = False
    """Whether property secures the loans, so that their PD follows house prices more closely."""


def class_by_name(sector: str) -> AssetClassName | None:
    """The asset class that a sector is named after, if any."""
    name = re.sub(r"[\s-]+", "_", sector.strip().lower())
    return next((kind for form, kind in _NAMED_CLASSES.items() if re.fullmatch(form, name)), None)
