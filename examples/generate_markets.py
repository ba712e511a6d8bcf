"""Write the synthetic inputs of the examples `market_distress` and `plausibility`."""

from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).parent
FIRMS = {f"Synthetic {kind} {letter}": kind for kind in ("Bank", "Insurer") for letter in "ABCD"}


def market_distress(folder: Path) -> None:
    """Two years of eight firms, with a crisis in which one fails; another is listed late."""
    random = np.random.default_rng(1)
    days = pd.bdate_range("2023-01-02", "2024-12-31", name="date")
    crisis = np.exp(-(((np.arange(len(days)) - 330) / 45) ** 2))[:, None]
    is_bank = np.array([kind == "Bank" for kind in FIRMS.values()])
    common, banks = random.normal(size=(2, len(days), 1))
    own = random.normal(size=(len(days), len(FIRMS)))
    returns = 0.01 * ((0.7 + 1.3 * crisis) * common + 0.6 * banks * is_bank + 0.7 * own)
    prices = 50 * np.exp(returns.cumsum(axis=0) - 0.3 * crisis)
    sensitivity = np.array([5, 3, 9, 2.5, 2, 3, 1.5, 2])
    spreads = random.uniform(40, 90, len(FIRMS)) * (1 + sensitivity * crisis) * np.exp(0.02 * own)
    for name, values, decimals in (("share_prices", prices, 2), ("cds", spreads, 1)):
        table = pd.DataFrame(values, days, list(FIRMS)).round(decimals)
        table.loc["2024-04-15":, "Synthetic Bank C"] = 0
        table.loc[:"2023-06-30", "Synthetic Insurer D"] = np.nan
        table.to_csv(folder / f"{name}.csv")


def loss_history(folder: Path) -> None:
    random = np.random.default_rng(2)
    years = np.arange(1986, 2006)
    growth = 1.04 ** (years - 2005)
    risks = {
        "credit": (1_400_000, random.lognormal(-5.3, 0.8, len(years))),
        "interest rates": (300_000, random.normal(0, 0.008, len(years))),
        "equities": (38_000, random.normal(-0.06, 0.22, len(years))),
    }
    pd.concat(
        pd.DataFrame(
            {
                "risk": risk,
                "period": years,
                "loss": rates * size * growth,
                "exposure": size * growth,
            }
        )
        for risk, (size, rates) in risks.items()
    ).round().to_csv(folder / "loss_history.csv", index=False, float_format="%.0f")


def group_draws(folder: Path) -> None:
    """Evenly spread quantiles stand in for a firm's simulated losses."""
    shares = (np.arange(400) + 0.5) / 400
    logistic = np.log(shares / (1 - shares))
    scales = {"Synthetic Bank A": 6000, "Synthetic Life A": 1500}
    draws = pd.DataFrame({firm: scale * logistic for firm, scale in scales.items()})
    draws.rename_axis("draw").to_csv(folder / "draws.csv", float_format="%.0f")


if __name__ == "__main__":
    market_distress(HERE / "market_distress")
    loss_history(HERE / "plausibility")
    group_draws(HERE / "cross_sector")
