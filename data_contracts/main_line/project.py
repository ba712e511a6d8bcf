"""The projected PoDs."""

from plimsoll.data_contracts import columns as c
from plimsoll.data_contracts.schema import Table

PODS = Table(
    "project/pods",
    "Each sector's PoD by scenario and stress year",
    (
        c.SCENARIO,
        c.YEAR,
        c.SECTOR,
        c.POD.but(meaning="Mean projected probability of default, a year"),
        c.MEAN_POD,
        c.fraction("low", "Lower end of the 90% band"),
        c.fraction("high", "Upper end of the 90% band"),
        c.number(
            "probit_sd",
            "Standard deviation of the projection on the probit scale; blank for given PoDs",
            low=0,
            optional=True,
        ),
        c.number(
            "length", "Length of the stress year: 1 unless it is a part", "years", low=0, high=1
        ),
    ),
    key=("scenario", "year", "sector"),
)
