"""The liquidity tests of the `balance_sheet` input. Their keys are under `[liquidity]`."""

from plimsoll.data_contracts import columns as c
from plimsoll.data_contracts.schema import Table
from plimsoll.models.liquidity.rules import BUCKETS

NO_SCENARIO = "none"
ALL, FOREIGN = "all", "foreign"
NO_FIGURE, NONE_UNINSURED, NO_SHEET = "no figure", "no uninsured deposits", "no balance sheet"

_WHEN = (
    c.SCENARIO.but(meaning="The scenario; `none` for the as-of date", refers=None),
    c.text("period", "The period at whose end the test starts"),
)
_AT_WORST = "at the as-of date and where each scenario leaves the system least marked capital"
_CURRENCY = c.text(
    "currency", "`foreign` is for the banks that owe foreign currency", allowed=(ALL, FOREIGN)
)
_RUN = c.text("run", "The run's name")
_BUCKET = c.text("bucket", "The time from the start of the run", allowed=tuple(BUCKETS))
_BREAKING_RUN = c.number(
    "breaking_run",
    "The smallest run that the bank cannot survive. Above 1 no run can break it",
    "fraction of uninsured deposits",
    low=0,
    optional=True,
)
_MARKED = c.number(
    "marked_ratio", "Tier 1 plus the gains that it does not hold", "% of assets", optional=True
)
_UNTESTED = c.text(
    "untested",
    "Why there is no `breaking_run`",
    allowed=(NO_FIGURE, NONE_UNINSURED, NO_SHEET),
    optional=True,
)

RUNS = Table(
    "liquidity/runs",
    "The breaking run, at the as-of date and with each step's prices and capital",
    (
        *_WHEN,
        c.BANK,
        _BREAKING_RUN,
        c.amount("breaking_outflow", "The same as an amount", low=0, optional=True),
        c.amount("uninsured", "The uninsured deposits", low=0, optional=True),
        _MARKED,
        _UNTESTED,
    ),
    key=("scenario", "period", "bank"),
)
STANDING = Table(
    "liquidity/standing",
    "Each bank's capital against its liquidity, each at its lowest in the scenario",
    (
        _WHEN[0],
        c.BANK,
        _BREAKING_RUN,
        c.text("period", "When that is lowest", optional=True),
        _MARKED,
        c.flag(
            "weak_capital",
            "Whether it is below a minimum after expected losses, or `marked_ratio` is below "
            "`capital.leverage_minimum`",
        ),
        c.flag("weak_liquidity", "Whether some run can break it. It says nothing if `untested`"),
        _UNTESTED,
    ),
    key=("scenario", "bank"),
)
COVERAGE = Table(
    "liquidity/coverage",
    f"The liquidity coverage ratio, {_AT_WORST}",
    (
        *_WHEN,
        _CURRENCY,
        c.BANK,
        c.amount("liquid_assets", "At market value, after haircuts and caps", low=0),
        c.amount("outflows", "In 30 days", low=0),
        c.amount("inflows", "In 30 days, up to their cap", low=0),
        c.number("lcr", "Liquid assets over net outflows, if there are any", "%", optional=True),
        c.number("lcr_if_level1", "With unclassed securities as level 1", "%", optional=True),
        c.amount("shortfall", "Liquid assets lacking; for `system`, the banks' sum", low=0),
    ),
    key=("scenario", "period", "currency", "bank"),
)
CASH_FLOWS = Table(
    "liquidity/cash_flows",
    f"The cash-flow test, {_AT_WORST}. Amounts are from the start of the run",
    (
        *_WHEN,
        _CURRENCY,
        _RUN,
        c.BANK,
        c.count("days", "The end of the bucket", low=1),
        _BUCKET,
        c.amount("outflows", "Deposits and funding that have left", low=0),
        c.amount("inflows", "Loans repaid and not lent again, and securities redeemed", low=0),
        c.amount("capacity", "What cash and the other securities can raise", low=0),
        c.amount("shortfall", "What cannot be paid; for `system`, the banks' sum", low=0),
        c.amount("fire_sale_loss", "The fall in the value of its holdings, sold or not", low=0),
        _BUCKET.but(
            name="fails_in",
            meaning="The first bucket with a shortfall; blank if the bank lasts the year",
            optional=True,
        ),
        c.count("survival_days", "The end of the last bucket before that; 365 for the whole year"),
    ),
    key=("scenario", "period", "currency", "run", "bank", "days"),
)
FIRE_SALES = Table(
    "liquidity/fire_sales",
    "All banks' sales in the cash-flow test, in each market that has a depth",
    (
        *_WHEN,
        _RUN,
        c.text("item", "The market"),
        c.count("days", "The end of the bucket", low=1),
        c.amount("sales", "At the prices before the run", low=0),
        c.fraction("price", "Over the price before the run"),
    ),
    key=("scenario", "period", "run", "item", "days"),
)
ASSUMPTIONS = Table(
    "liquidity/assumptions",
    "What the balance sheet left open about liquidity, and what was taken in its place",
    (c.BANK, c.text("assumption", "In words"), c.amount("amount", "What it applies to", low=0)),
    key=("bank", "assumption"),
)
TABLES = (RUNS, STANDING, COVERAGE, CASH_FLOWS, FIRE_SALES, ASSUMPTIONS)
