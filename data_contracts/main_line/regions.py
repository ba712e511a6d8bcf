"""The tables of a study whose inputs name regions."""

from plimsoll.data_contracts import columns as c
from plimsoll.data_contracts.schema import Table

_REGION = c.text("region", "A country, state or province")
_OR_HOME = _REGION.but(meaning="The region; blank for the home economy", optional=True)
OWN = Table(
    "validate/regions",
    "The macro series and the sectors that are a region's own",
    (
        c.text("kind", "What it is", allowed=("series", "sector")),
        c.text("name", "Its name in the other tables: the home one's, ` @ ` and the region"),
        _REGION,
    ),
    key=("kind", "name"),
)
EXPOSURES = Table(
    "validate/regional_exposures",
    "The lending by region, which `validate/exposures` sums",
    (c.BANK, c.SECTOR, _OR_HOME, c.EXPOSURE, c.LGD.but(optional=True)),
    key=("bank", "sector", "region"),
)
SHIFTS = Table(
    "project/regions",
    "The PDs of regions that have macro series of their own, but no default rates in the sector",
    (
        c.SCENARIO,
        c.YEAR,
        c.SECTOR,
        _REGION,
        c.number("shift", "What the region's series add to the sector's PD", "probit"),
        c.POD.but(meaning="The PD in the region"),
    ),
    key=("scenario", "year", "sector", "region"),
)
LOSSES = Table(
    "simulate/regions",
    "Each bank's expected loss by region; the parts add up to that of `simulate/losses`",
    (c.SCENARIO, c.YEAR, c.BANK, _OR_HOME, c.EXPOSURE, c.EL),
    key=("scenario", "year", "bank", "region"),
)
