"""How far banks differ, from US banks' own rates of 2011-13.

The defaults of `own_rates` and `bank_risk` come from these alone.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from benchmarks.harness import US_2007, Figure
from plimsoll.data_contracts.editions import with_defaults
from plimsoll.models.losses.bank_risk import LEFT_BY_OWN_RATES, scale_by_share
from plimsoll.models.losses.book import make_book
from plimsoll.models.losses.own_rates import cell_pods, offsets, with_own_rates

NEEDS_PUBLIC_DATA = True
LGD = 0.5
SHARES = np.arange(11) / 10
DEFAULTS = with_defaults({"edition": 2})["simulate"]


def later_rates() -> pd.DataFrame:
    """By bank: its `exposure`, its loss rate in 2012-13, and that foreseen at each of `SHARES`.

    Each sector's total is given, so that only the differences between banks are tested.
    """
    rows = pd.read_csv(US_2007.parents[1] / "us_2011" / "charge_offs.csv", dtype={"bank": str})
    rows = rows.dropna().sort_values(["bank", "sector"])  # the book's order
    sectors = sorted(rows["sector"].unique())
    book = make_book(sectors, rows.assign(rate=rows["rate"] / 100))[0]
    rates = {"actual": rows[["rate_2012", "rate_2013"]].mean(axis=1).to_numpy() / 100}
    lost, lent = (np.bincount(book.sector, book.exposure * rate) for rate in (rates["actual"], 1))
    for share in SHARES:
        own = with_own_rates(book, share, np.full(len(sectors), LGD))
        rates[share] = LGD * cell_pods(own, lost / lent / LGD)
    exposure = np.bincount(book.bank, book.exposure)
    by_bank = {key: np.bincount(book.bank, book.exposure * rate) for key, rate in rates.items()}
    return pd.DataFrame(by_bank).div(exposure, axis=0).assign(exposure=exposure)


def own_rates(banks: pd.DataFrame) -> Iterator[Figure]:
    errors = banks[SHARES].sub(banks["actual"], axis=0).abs()
    weighted, share = errors.mul(banks["exposure"], axis=0), DEFAULTS["own_rates"]
    without = f"the sector's rates, {errors[0].mean():.2%} of loans a year"
    work = f"2012-13, {len(banks):,} banks: mean error in a bank's loss rate, with own rates"
    yield Figure(work, errors[share].mean() / errors[0].mean(), "x", None, 0.7, without)
    yield Figure(
        "The same, weighted by loans", weighted[share].sum() / weighted[0].sum(), "x", None, 0.7
    )
    half = np.random.default_rng(1).random(len(banks)) < 0.5
    held_out = sum(errors[part][errors[~part].mean().idxmin()].sum() for part in (half, ~half))
    work = "The same, unweighted, each half of the banks at the share that suits the other"
    yield Figure(work, held_out / errors[0].sum(), "x", None, 0.7)
    for loss, power in (("absolute", 1), ("squared", 2)):
        best = (errors**power).mean().idxmin()
        yield Figure(f"The share that persists, by least {loss} error", best, "", 0.5, 0.7)


def bank_risk(banks: pd.DataFrame) -> Iterator[Figure]:
    """The shock's size by the bank's share of all lending, and whether its tail is the banks'."""
    shares = banks["exposure"] / banks["exposure"].sum()
    sizes = pd.Series(DEFAULTS["bank_risk"] * scale_by_share(shares.to_numpy()))
    plain, own = (
        pd.Series(offsets(banks["actual"].to_numpy() / LGD, banks[share].to_numpy() / LGD))
        for share in (0, DEFAULTS["own_rates"])
    )
    groups = {
        "under 0.1%": shares < 0.001,
        "0.1-1%": shares.between(0.001, 0.01),
        "over 1%": shares > 0.01,
    }
    for name, group in groups.items():
        size, spread = sizes[group].mean(), plain[group].std()
        work = f"Spread of the probits of {group.sum():,} banks with {name} of lending"
        yield Figure(work, spread, "", baseline=f"the model's shock, {size:.2f}")
        said = f"the model's, {LEFT_BY_OWN_RATES * size:.2f}"
        yield Figure("The same, with own rates", own[group].std(), "", baseline=said)
    for name, group in (("all", shares > 0), ("those over 0.1%", shares >= 0.001)):
        for level in (0.95, 0.995):
            probits = ndtri(banks[0] / LGD) * np.sqrt(1 + sizes**2) + sizes * ndtri(level)
            beyond = (banks["actual"] > LGD * ndtr(probits))[group].sum()
            work = f"Banks that lost more than the model's {level:.1%} quantile, of {name}"
            yield Figure(work, beyond, "", baseline=f"expected, {(1 - level) * group.sum():.1f}")


def measure() -> Iterator[Figure]:
    banks = later_rates()
    yield from own_rates(banks)
    yield from bank_risk(banks)
