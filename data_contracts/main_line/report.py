"""The `[report]` keys, and what the report stage stores beside its page."""

from pydantic import Field

from plimsoll.data_contracts import columns as c
from plimsoll.data_contracts.schema import Settings, Table


class ReportSettings(Settings):
    key = "report"

    anonymous: bool = False
    """Show codes in place of the names of banks, insurers, firms and borrowers."""
    unit: str | None = Field(default=None, min_length=1, max_length=30)
    """The unit of the inputs' amounts, such as `"CRC bn"`. It labels them, and converts nothing."""
    gdp: float | None = Field(default=None, gt=0)
    """A year's GDP in that unit, to give the shortfall in % of it."""


CODES = Table(
    "report/codes",
    "The key to an anonymous report, which the report itself does not hold",
    (
        c.text("code", "What the report shows"),
        c.text("name", "The name that it stands for", confidential=True),
    ),
    key=("code",),
)
RENAMINGS = Table(
    "report/renamings",
    "How `[renamed]` matched the previous quarter's scenarios, sectors and banks with this run's",
    (c.text("note", "What is compared with what"),),
)
CHANGE = Table(
    "report/change",
    "The change in expected loss since the previous quarter's run, split as `diff` splits it",
    (
        c.SCENARIO.but(meaning="A scenario of either run", refers=None),
        c.text("cause", "What moved it, such as `exposures`, `lgd` or `scenario`"),
        c.amount("change", "Its part of the change, over all stress years"),
    ),
    key=("scenario", "cause"),
)
