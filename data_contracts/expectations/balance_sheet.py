"""How a balance sheet fits the other inputs, and the mistakes that are likely in it."""

from collections.abc import Collection, Iterator, Mapping

import pandas as pd

from plimsoll.data_contracts.expectations.suites import Check, holds
from plimsoll.models.rates.kinds import ASSETS, LIABILITIES

Tables = Mapping[str, pd.DataFrame]

_ASSETS = (0.7, 1.15)
"""The usual bounds of the asset rows over `assets`, which may be the leverage exposure."""
_RWA = (0.3, 50)
_LIABILITIES = (0.6, 1.25)
_LOANS = (0.5, 2)
_LONGEST_BUCKET = 50
_LOWEST_PRICE = 0.2
_LIKE_A_FRACTION = 0.25
_TINY_SPREAD = 0.1
_HIGHEST_YIELD = 100
_HIGHEST_SPREAD = 40


def balance_sheet_mistakes(tables: Tables) -> Iterator[Check]:
    """Checks of the rows of `balance_sheet`, which the run survives."""
    rows = tables["balance_sheet"]
    yield from _of_totals(rows, tables)
    undated = rows[["reprices_from", "reprices_to", "duration"]].isna().all(axis="columns")
    yield holds(
        "reprices_to",
        "a security has a bucket or a duration",
        ~(undated & (rows["kind"] == "security") & (rows["amount"] > 0)),
        lambda row: (
            f"Give this security of '{row['bank']}' a bucket or a `duration`, or a `reprices_to` "
            "of 0 if it floats. Without one it loses nothing when yields rise."
        ),
    )
    yield holds(
        "reprices_to",
        "in years",
        ~(rows["reprices_to"] > _LONGEST_BUCKET),
        lambda row: f"Give buckets in years: {row['reprices_to']:g} looks like months or days.",
    )
    yield holds(
        "matures",
        "not before it reprices",
        ~(rows["matures"] < rows["reprices_from"]),
        lambda row: (
            f"Check the row's terms. It falls due in {row['matures']:g} years, but its rate is "
            f"fixed for at least {row['reprices_from']:g}."
        ),
    )
    yield holds(
        "fair_value",
        "an amount, not a price or a gain",
        ~(rows["fair_value"] < _LOWEST_PRICE * rows["amount"]),
        lambda row: (
            f"Check that `fair_value` is the row's whole value, and not a price or a gain: it is "
            f"{row['fair_value']:g}, against an amount of {row['amount']:g}."
        ),
    )
    for column in ("foreign", "uninsured"):
        yield _not_a_share(rows, column)


def _of_totals(rows: pd.DataFrame, tables: Tables) -> Iterator[Check]:
    def total(kinds: Collection[str]) -> pd.Series:
        return rows["amount"].where(rows["kind"].isin(kinds), 0).groupby(rows["bank"]).sum()

    assets, units = total(ASSETS), "Check that no rows are missing or doubled, and their unit."
    if "banks" in tables:
        banks = tables["banks"].set_index("bank")
        yield _near(rows, assets / banks["assets"], _ASSETS, "assets", "its `assets`", units)
        ratios = assets / banks["rwa"].where(banks["assets"].isna())
        yield _near(rows, ratios, _RWA, "assets", "its `rwa`", units)
    both = "Give both sides of the balance sheet, or interest will move on one side only."
    yield _near(rows, total(LIABILITIES) / assets, _LIABILITIES, "liabilities", "its assets", both)
    if "exposures" in tables:
        lent = tables["exposures"].groupby("bank")["exposure"].sum()
        ratios = total(["loan"]) / lent[lent > 0]
        yield _near(rows, ratios, _LOANS, "loans", "its [inputs.exposures]", units)


def _near(
    rows: pd.DataFrame,
    ratios: pd.Series,
    usual: tuple[float, float],
    part: str,
    whole: str,
    remedy: str,
) -> Check:
    """`ratios` are by bank, and each is reported at the bank's first row."""
    far = ratios.index[(ratios < usual[0]) | (ratios > usual[1])]
    return holds(
        "amount",
        f"a bank's {part} are {usual[0]:g} to {usual[1]:g} times {whole}",
        ~rows["bank"].isin(far) | rows["bank"].duplicated(),
        lambda row: (
            f"{remedy} The {part} in the balance sheet of '{row['bank']}' come to "
            f"{ratios[row['bank']]:,.3g} times {whole}."
        ),
    )


def _not_a_share(rows: pd.DataFrame, column: str) -> Check:
    given = rows[column] > 0
    tiny = rows[column].sum() < 0.005 * rows.loc[given, "amount"].sum()
    return holds(
        column,
        "an amount, not a share",
        ~(given & (given.cumsum() == 1) & bool(tiny and rows[column].max() <= 100)),
        lambda row: (
            f"Give `{column}` as an amount in the unit of `amount`, if it is a share: it is at "
            f"most {rows[column].max():g}."
        ),
    )


def yield_mistakes(rows: pd.DataFrame, tables: Tables, curves: Collection[str]) -> Iterator[Check]:
    """Checks that the yields and spreads among the rows of `macro` or `scenarios` are in %."""
    names, spreads = rows["variable"], list(tables["balance_sheet"]["spread"].dropna().unique())
    largest = rows["value"].abs().groupby(names).max()
    on_curve, of_spreads = (largest[largest.index.isin(list(own))] for own in (curves, spreads))
    # A short rate can be near nothing, but hardly a whole curve.
    fractions = on_curve.index if 0 < on_curve.max() < _LIKE_A_FRACTION else []
    fractions = [*fractions, *of_spreads.index[of_spreads.between(0, _TINY_SPREAD, "neither")]]
    points = [
        *on_curve.index[on_curve > _HIGHEST_YIELD],
        *of_spreads.index[of_spreads > _HIGHEST_SPREAD],
    ]
    yield holds(
        "value",
        "yields in per cent, not fractions",
        ~names.isin(fractions) | names.duplicated(),
        lambda row: (
            f"Multiply '{row['variable']}' by 100 if it is a fraction. The balance sheet takes it "
            f"to be in %, and it is never above {largest[row['variable']]:g}."
        ),
    )
    yield holds(
        "value",
        "yields in per cent, not basis points",
        ~names.isin(points) | names.duplicated(),
        lambda row: (
            f"Divide '{row['variable']}' by 100 if it is in basis points. The balance sheet takes "
            f"it to be in %, and it reaches {largest[row['variable']]:g}."
        ),
    )
