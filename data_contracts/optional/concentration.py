"""The `[concentration]` section, and the concentration of markets and of banks' lending."""

from typing import ClassVar

from plimsoll.data_contracts import columns as c
from plimsoll.data_contracts.schema import Section, Table

ALL_SECTORS = "all sectors"


class ConcentrationSettings(Section):
    """Market shares and sector concentration. The section has no keys, and turns the stage on."""

    key: ClassVar[str] = "concentration"


_INDICES = (
    c.fraction("largest_share", "The largest share"),
    c.fraction("cr5", "The five largest shares together"),
    c.fraction("herfindahl", "The Herfindahl index: the sum of the squared shares"),
)
MARKETS = Table(
    "concentration/markets",
    "How concentrated the banks' shares of each sector's borrowing are",
    (
        c.SECTOR.but(meaning=f"The sector, or `{ALL_SECTORS}`"),
        c.EXPOSURE,
        c.text("largest_bank", "The bank with the largest share", confidential=True),
        *_INDICES,
    ),
    key=("sector",),
)
BANKS = Table(
    "concentration/banks",
    "How concentrated the sectors' shares of each bank's lending are",
    (
        c.BANK,
        c.EXPOSURE,
        c.fraction("market_share", "The bank's share of all lending"),
        c.text("largest_sector", "The sector with the largest share"),
        *_INDICES,
    ),
    key=("bank",),
)
