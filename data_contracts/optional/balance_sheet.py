"""The banks' balance sheets, by when each item's rate is next set and when it falls due."""

from typing import Any

from plimsoll.data_contracts import columns as c
from plimsoll.data_contracts.main_line.inputs import NOT_SYSTEM, within
from plimsoll.data_contracts.schema import Column, Input, Rule
from plimsoll.models.rates.kinds import ACCOUNTING, ASSETS, LIABILITIES


def _years(name: str, meaning: str, **more: Any) -> Column:
    return c.number(name, meaning, "years", **{"low": 0, "high": 100, "optional": True, **more})


def _only_for(column: str, kinds: tuple[str, ...], cause: str, blank: object = 0) -> Rule:
    return Rule(
        column,
        lambda rows: (
            ~rows["kind"].isin(set(ASSETS + LIABILITIES) - set(kinds))
            | rows[column].isna()
            | rows[column].isin([blank])
        ),
        cause,
        f"Leave `{column}` blank, or correct the row's `kind`",
    )


BALANCE_SHEET = Input(
    "balance_sheet",
    "Each bank's assets and liabilities, by when they reprice. Rows add up",
    (
        c.BANK,
        c.text(
            "kind",
            "What the row holds. A free deposit pays no interest; `funding` is any other debt",
            allowed=ASSETS + LIABILITIES,
        ),
        c.amount("amount", "At amortised cost; liabilities are positive too", low=0),
        c.text("item", "A label, such as `government bonds`", optional=True),
        _years("reprices_from", "The start of the bucket in which the rate is next set"),
        _years("reprices_to", "Its end; blank for an open bucket. With both blank, the row floats"),
        _years("duration", "The modified duration, in place of a bucket", high=50),
        c.text(
            "accounting",
            "Where a security's change in value goes; blank for `cost`",
            allowed=ACCOUNTING,
            optional=True,
        ),
        c.amount("fair_value", "An asset's market value; blank for `amount`", optional=True, low=0),
        c.number(
            "paydown",
            "The pace at which principal is repaid before the rate is reset",
            "fraction a year",
            low=0,
            high=1,
            optional=True,
        ),
        c.flag("prepayable", "Whether the borrower can refinance when rates fall", optional=True),
        c.text("spread", "The macro column with its spread over the curve, in %", optional=True),
        c.amount("foreign", "The part of `amount` in foreign currency", optional=True, low=0),
        c.amount("uninsured", "The part of a deposit that is not insured", optional=True, low=0),
        _years("matures", "The time until it falls due"),
        c.text("liquidity_class", "Its class for run-offs and haircuts", optional=True),
    ),
    rules=(
        NOT_SYSTEM,
        within("foreign", "amount", "the foreign part exceeds the amount"),
        within("uninsured", "amount", "the uninsured part exceeds the amount"),
        Rule(
            "reprices_to",
            lambda rows: ~(rows["reprices_to"] < rows["reprices_from"]),
            "the bucket ends before it starts",
            "Give both ends in years, the earlier in `reprices_from`",
        ),
        Rule(
            "duration",
            lambda rows: (
                rows["duration"].isna()
                | (rows["reprices_from"].isna() & rows["reprices_to"].isna())
            ),
            "the row has both a bucket and a duration",
            "Keep one of them",
        ),
        _only_for("uninsured", LIABILITIES, "an asset has no uninsured part"),
        _only_for("accounting", ("security",), "only a security is carried at fair value", "cost"),
        Rule(
            "fair_value",
            lambda rows: ~(rows["fair_value"] > 3 * rows["amount"]),
            "the fair value is more than three times the amount",
            "Give both as amounts in one unit, and not as a price",
        ),
    ),
)
