"""The `[lgd]` keys, and loss given default that moves with the scenario."""

from plimsoll.data_contracts import columns as c
from plimsoll.data_contracts.schema import Table

PATHS = Table(
    "lgd/paths",
    "Each sector's LGD by scenario and year; an input's own LGD moves by `lgd` / `base_lgd`",
    (
        c.SCENARIO,
        c.YEAR,
        c.SECTOR,
        c.LGD,
        c.fraction("base_lgd", "The sector's LGD before the scenario moves it"),
    ),
    key=("scenario", "year", "sector"),
)
