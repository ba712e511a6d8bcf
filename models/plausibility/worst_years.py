"""Value at risk beside the worst losses on record (Oyama, "Plausibility of Stress Scenarios")."""

import pandas as pd

TOTAL = "total"
WORST_YEAR = "worst single year"


def compare_with_record(history: pd.DataFrame, measures: pd.DataFrame) -> pd.DataFrame:
    """Set each risk's worst yearly loss rate, applied to today's exposure, against its VaR.

    `history` has risk, period, loss, exposure; `measures` has risk, exposure, var. The worst years
    differ by risk, so their total never occurred: the worst single year follows it.
    """
    today = measures.set_index("risk")
    rates = history.assign(rate=history["loss"] / history["exposure"])
    rates = rates.pivot(index="period", columns="risk", values="rate")[today.index]
    losses = rates * today["exposure"]
    rows = today.assign(
        period=rates.idxmax(), years=rates.count(), loss_rate=rates.max(), worst_loss=losses.max()
    )
    totals = [{"risk": TOTAL, "var": today["var"].sum(), "worst_loss": losses.max().sum()}]
    by_year = losses.dropna().sum(axis=1)
    if len(by_year):
        worst = {"period": by_year.idxmax(), "years": len(by_year), "worst_loss": by_year.max()}
        totals.append({**totals[0], **worst, "risk": WORST_YEAR})
    rows = pd.concat([rows.reset_index(), pd.DataFrame(totals)], ignore_index=True)
    return rows.assign(
        record_confidence=1 - 1 / rows["years"],
        gap=rows["worst_loss"] / rows["var"].where(rows["var"] > 0) - 1,
    )
