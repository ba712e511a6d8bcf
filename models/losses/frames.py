"""One scenario-year's summary as data frames. `system` is the name for all banks together."""

import numpy as np
import pandas as pd

from plimsoll.models.losses.book import Book, BookNotes
from plimsoll.models.losses.marks import Marks
from plimsoll.models.losses.own_rates import cell_pods
from plimsoll.models.losses.parameters import ExpectedLoss, RiskParameters
from plimsoll.models.losses.summary import Distributions, Summary
from plimsoll.models.regions.lending import RegionalLending


def losses(book: Book, system: str, summary: Distributions) -> pd.DataFrame:
    """Return the banks' and the system's expected loss and tail. `ul` is `var` less `el`."""
    risks = [*summary.banks, summary.system]
    exposure, el = (np.bincount(book.bank, amounts) for amounts in (book.exposure, summary.cell_el))
    columns = {
        "bank": [*book.banks, system],
        "exposure": [*exposure, exposure.sum()],
        "el": [*el, el.sum()],
        **{
            name: [getattr(risk, name) for risk in risks]
            for name in ("var", "es", "var_se", "es_se")
        },
        "system_es": [*summary.system_es, summary.system.es],
        "system_es_se": [*summary.system_es_se, summary.system.es_se],
    }
    return pd.DataFrame(columns | {"ul": np.subtract(columns["var"], columns["el"])})


def contributions(book: Book, system: str, summary: Summary) -> pd.DataFrame:
    """Return each bank's and the system's expected loss and expected shortfall, by sector."""
    risks = [*summary.banks, summary.system]
    held = np.unique(book.sector)
    bank = np.r_[book.bank, np.full(len(held), len(book.banks))]
    sector = np.r_[book.sector, held]
    return pd.DataFrame(
        {
            "bank": _named([*book.banks, system], bank),
            "sector": _named(book.sectors, sector),
            "el": np.r_[summary.cell_el, np.bincount(book.sector, summary.cell_el)[held]],
            "es": np.array([risk.sector_es for risk in risks])[bank, sector],
            "es_se": np.array([risk.sector_es_se for risk in risks])[bank, sector],
        }
    )


def distribution(book: Book, system: str, summary: Distributions) -> pd.DataFrame:
    """Return points on each bank's and the system's curve of the chance of exceeding a loss."""
    curves = [risk.curve for risk in (*summary.banks, summary.system)]
    bank = np.repeat(np.arange(len(curves)), [len(curve) for curve in curves])
    rows = pd.DataFrame(
        np.concatenate(curves, dtype=float), columns=["loss", "exceedance", "exceedance_se"]
    )
    return rows.assign(bank=_named([*book.banks, system], bank))


def opening(book: Book, year: RiskParameters, stock: pd.DataFrame) -> pd.DataFrame:
    """Return the table `simulate/opening`. `stock` is the exposures, as `defaulted` leaves them."""
    expected = ExpectedLoss(book, year)
    amount = expected.cell_amount
    defaulted = expected.cell_defaulted_el
    names = {"bank": _named(book.banks, book.bank), "sector": _named(book.sectors, book.sector)}
    columns = [*names, "stage3_source", "own_lgd_stage3", "own_lgd_loss"]
    own = pd.DataFrame(names).merge(stock.reindex(columns=columns), "left")
    lgd = np.divide(amount, book.exposure, expected.pool_lgd.copy(), where=book.exposure > 0)
    difference = (own["own_lgd_loss"] - own["own_lgd_stage3"] * lgd).fillna(0).to_numpy()
    pod = np.divide(expected.cell_el - defaulted, amount, year.pod[book.sector], where=amount > 0)
    shown = np.where(book.stage3 > 0, "given", "none shown")
    return pd.DataFrame(
        {
            **names,
            "exposure": book.exposure,
            "sector_pod": year.pod[book.sector],
            "pod": pod.clip(0, 1),
            "lgd": lgd.clip(0, 1),
            "defaulted_el": defaulted,
            "stage3": book.stage3,
            "stage3_lgd": (lgd + difference / np.where(book.stage3 > 0, book.stage3, 1)).clip(0, 1),
            "stage3_source": np.where(own["stage3_source"].isna(), shown, own["stage3_source"]),
        }
    )


def marks(book: Book, marked: Marks, year: RiskParameters) -> pd.DataFrame:
    """Return the table `simulate/marks`: each bank's means over its lending, at that year's PDs."""

    def mean(values: np.ndarray) -> np.ndarray:
        lent = np.bincount(book.bank, book.exposure)
        return np.bincount(book.bank, book.exposure * values) / np.where(lent > 0, lent, 1)

    own = mean(cell_pods(book, year.pod))
    usual = mean(year.pod[book.sector])
    multiple = np.divide(own, usual, np.ones(len(own)), where=usual > 0)
    offsets = {name: mean(values) for name, values in vars(marked).items()}
    return pd.DataFrame({"bank": book.banks, **offsets, "multiple": multiple})


def cells(book: Book, summary: Summary) -> pd.DataFrame:
    """Return each cell's exposure, mean LGD and PD, and expected loss in one year.

    Where a mean has nothing to weigh, the sector's own figure stands.
    """
    year = summary.year
    amount = summary.cell_amount
    unweighted = year.row_lgd(np.where(book.stage3 > 0, book.pool_lgd, np.nan), book.sector)
    lgd = np.divide(amount, book.exposure, out=unweighted, where=book.exposure > 0)
    pod = np.divide(
        summary.cell_el, amount * year.length, out=year.pod[book.sector], where=amount > 0
    )
    return pd.DataFrame(
        {
            "bank": _named(book.banks, book.bank),
            "sector": _named(book.sectors, book.sector),
            "exposure": book.exposure,
            "lgd": lgd.clip(0, 1),
            "pod": pod.clip(0, 1 / year.length),
            "length": year.length,
            "el": summary.cell_el,
            "defaulted_el": summary.cell_defaulted_el,
            "stage3": book.stage3,
        }
    )


def regions(
    lending: RegionalLending, system: str, scenario: str, year: int, summary: Summary
) -> pd.DataFrame:
    """Return one year's rows of `simulate/regions`."""
    book = lending.book
    cell = lending.cell
    parts = pd.DataFrame(
        {
            "bank": _named(book.banks, book.bank[cell]),
            "region": lending.region,
            "exposure": book.exposure[cell] * lending.share,
            "el": summary.cell_el[cell] * lending.loss_shares(scenario, year, summary.year),
        }
    )
    both = (parts, parts.assign(bank=system))
    rows = pd.concat(own.groupby(["bank", "region"], as_index=False).sum() for own in both)
    return rows.assign(scenario=scenario, year=year, region=rows["region"].replace("", None))


def histogram(summary: Distributions) -> pd.DataFrame:
    """Return the histogram of the system's loss, with a row a bin."""
    edges = summary.edges
    return pd.DataFrame({"low": edges[:-1], "high": edges[1:], "probability": summary.histogram})


def borrower_facts(book: Book) -> pd.DataFrame:
    """Return what does not change from year to year about each borrower, by its number."""
    loans = book.loans
    order = np.lexsort((-loans.exposure, loans.cell))
    place = np.empty_like(order)
    place[order] = np.arange(len(order)) - np.searchsorted(loans.cell, loans.cell) + 1
    first = np.unique(loans.borrower, return_index=True)[1]
    owed = np.unique(loans.borrower * len(book.banks) + book.bank[loans.cell])
    return pd.DataFrame(
        {
            "exposure": np.bincount(loans.borrower, loans.exposure),
            "banks": np.bincount(owed // len(book.banks)),
            "sector": loans.driver[first],
            "bank": book.bank[loans.cell[first]],
            "place": place[first],
        }
    )


def borrowers(facts: pd.DataFrame, notes: BookNotes, book: Book, summary: Summary) -> pd.DataFrame:
    """Rank the largest contributors to the system's tail. A last row has any other lending."""
    shares = summary.borrowers
    assert shares is not None
    largest = facts.iloc[shares.borrower]
    names = [
        notes.borrowers[number]
        if number < len(notes.borrowers)
        else f"{book.banks[bank]}, {book.sectors[sector]}, loan {place}"
        for number, bank, sector, place in largest[["bank", "sector", "place"]].itertuples()
    ]
    rows = largest[["exposure", "banks"]].assign(
        borrower=names,
        sector=_named(book.sectors, largest["sector"].to_numpy()),
        el=shares.el,
        es=shares.es,
        es_se=shares.es_se,
    )
    if len(rows) < len(facts) or book.pool.any():
        totals = {
            "exposure": book.exposure.sum(),
            "el": summary.cell_el.sum(),
            "es": summary.system.es,
        }
        others = {name: [max(total - rows[name].sum(), 0)] for name, total in totals.items()}
        rows = pd.concat([rows, pd.DataFrame(others)])
    return rows.assign(rank=range(1, len(rows) + 1))


def _named(names: list[str], codes: np.ndarray) -> pd.api.extensions.ExtensionArray:
    return pd.array(names, dtype="str").take(codes)
