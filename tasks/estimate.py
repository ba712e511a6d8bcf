"""Tie each sector's default rate to the macro series."""

import pandas as pd

from plimsoll.data_contracts.main_line.estimate import COEFFICIENTS, HISTORY, MODELS
from plimsoll.data_contracts.periods import to_label
from plimsoll.tasks.history import READS, SETTINGS, load_history, load_recipe, settings_of
from plimsoll.tasks.stage import Context, Outputs, Stage


def estimate(context: Context) -> Outputs:
    from plimsoll.models.copod.fitting import fit

    history = load_history(context)
    model = fit(history, load_recipe(context))
    terms = ["constant", "previous_pod", *(f"{it} yearly_change lag 0" for it in history.variables)]
    coefficients = pd.concat(
        pd.DataFrame({"sector": name, "model": "1", "term": terms, "estimate": it, "std_error": 0})
        for name, it in model.coefficients.items()
    )
    pods = pd.concat(
        pd.DataFrame(
            {
                "sector": sector,
                "period": history.rates.index.map(to_label),
                "pod": history.pods[sector],
                "floored": history.floored[sector],
                "excluded": history.excluded,
            }
        )
        for sector in history.sectors
    )
    return {
        MODELS: pd.DataFrame({"sector": history.sectors, "model": "1", "weight": 1, "adj_r2": 0}),
        COEFFICIENTS: coefficients,
        HISTORY: pods.dropna(),
    }


STAGE = Stage(
    "estimate",
    "Fit CoPoD models of each sector's PoD",
    estimate,
    writes=(MODELS, COEFFICIENTS, HISTORY),
    reads=READS,
    settings=SETTINGS,
    settings_of=settings_of,
    when=lambda study: study.has("inputs.default_rates") and not study.has("inputs.pods"),
)
