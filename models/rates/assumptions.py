"""What a study's balance sheets leave open, and what is taken in its place."""

from __future__ import annotations

import numpy as np
import pandas as pd

from plimsoll.models.rates.balance_sheet import OPEN_END
from plimsoll.models.rates.interest import Interest, Repricing
from plimsoll.models.rates.kinds import ASSETS
from plimsoll.models.rates.markets import MarketSeries


def assumptions(
    given: pd.DataFrame,
    banks: pd.DataFrame,
    repricing: Repricing,
    interest: Interest,
    series: MarketSeries,
) -> pd.DataFrame:
    """List `bank`, `assumption` and `amount`. The two frames are the inputs, blanks and all."""
    sheet, amount = repricing.sheet, repricing.sheet.amount
    blank = {column: given[column].isna().to_numpy() for column in given}
    termed = sheet.is_kind("security", "loan", "term_deposit", "funding")
    undated = blank["reprices_from"] & blank["reprices_to"] & blank["duration"]
    securities, foreign = sheet.is_kind("security"), sheet.rows["foreign"].to_numpy(float)
    no_filter = banks["oci_filter"].isna().to_numpy()[sheet.bank]
    of_rows = {
        "Assets with no bucket or duration float": undated & termed & sheet.is_kind(*ASSETS),
        "Term deposits and debt with no bucket float": undated & termed & ~sheet.is_kind(*ASSETS),
        "A book given by its duration keeps it, and reprices evenly over twice as long": (
            ~blank["duration"]
        ),
        f"Open buckets end at {OPEN_END:g} years": (
            (given["reprices_from"] > 0).to_numpy() & blank["reprices_to"]
        ),
        "Securities with no `accounting` are at cost": securities & blank["accounting"],
        "Securities with no `fair_value` start at par": securities & blank["fair_value"],
        "With no `oci_filter`, OCI counts in capital": sheet.is_class("oci") & no_filter,
        "With one interest rate, the whole curve moves in parallel": len(series.curve) == 1,
        "With no interest rate, the curve is flat at zero and stays there": not series.curve,
    }
    found = {text: sheet.by_bank(amount, chosen) for text, chosen in of_rows.items()}
    in_foreign = sheet.by_bank(foreign)
    found |= {
        "With no `foreign_curve`, foreign parts follow the home curve": (
            in_foreign * (not series.foreign_curve)
        ),
        "With no exchange rate, foreign parts keep their value": (
            in_foreign * (series.exchange_rate is None)
        ),
        "Loans in default are spread evenly over the loans, and do not reprice": (
            sheet.by_bank(amount - sheet.performing)
        ),
    }
    found = {text: np.where(amounts > 0, amounts, np.nan) for text, amounts in found.items()}
    covered = np.bincount(sheet.bank, minlength=len(banks)) > 0
    stand_in = banks["cet1"].fillna(banks["capital"])
    of_banks = {
        "With no `interest_income`, assets earn market yields and `income` is the last year's": (
            banks["interest_income"].isna() & covered,
            interest.opening_income,
        ),
        "With no `interest_expense`, debt pays its pass-through of market yields": (
            banks["interest_expense"].isna() & covered,
            interest.opening_expense,
        ),
        "With no `tier1`, CET1 or else total capital stands in": (banks["tier1"].isna(), stand_in),
        "With no balance sheet, rates leave the bank's capital alone": (~covered, banks["capital"]),
    }
    found |= {
        text: np.where(chosen, amounts, np.nan) for text, (chosen, amounts) in of_banks.items()
    }
    table = pd.DataFrame(found, banks.index).rename_axis(index="bank", columns="assumption")
    return table.stack().dropna().rename("amount").reset_index()
