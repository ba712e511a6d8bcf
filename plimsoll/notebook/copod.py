"""CoPoD on data frames."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal

import pandas as pd

from plimsoll.notebook.display import Result
from plimsoll.notebook.memory import MemoryRun, as_rows
from plimsoll.report.blocks import Block, Grid, Heading
from plimsoll.report.outcome import in_order, scenario_order
from plimsoll.report.sections import model_quality, pods


class CopodProjection(Result):
    """Each sector's PD under each scenario."""

    @property
    def pods(self) -> pd.DataFrame:
        """By stress year, with a 90% band: a run's `project/pods`."""
        return self._run.table("project/pods")

    @property
    def paths(self) -> pd.DataFrame:
        """By period: a run's `project/paths`."""
        return self._run.table("project/paths")

    def _blocks(self) -> Iterator[Block]:
        results = self._run.results
        yield Heading(f"CoPoD projection from {results.setting('as_of')}")
        yield from pods.build(results)
        yield Grid(
            "The PD in each stress year, with its 90% band",
            in_order(self.pods, scenario_order(results)[::-1]),
            {
                "scenario": ("Scenario", "text"),
                "year": ("Year", "count"),
                "sector": ("Sector", "text"),
                "pod": ("PD", "fraction"),
                "low": ("Low", "fraction"),
                "high": ("High", "fraction"),
            },
        )


class CopodFit(Result):
    """The models of each sector's PD."""

    @property
    def sectors(self) -> pd.DataFrame:
        """Each sector's fit: a run's `estimate/sectors`."""
        return self._run.table("estimate/sectors")

    @property
    def models(self) -> pd.DataFrame:
        """The specifications and their weights: a run's `estimate/models`."""
        return self._run.table("estimate/models")

    @property
    def coefficients(self) -> pd.DataFrame:
        """On the probit of the PD, with standard errors: a run's `estimate/coefficients`."""
        return self._run.table("estimate/coefficients")

    def project(
        self,
        scenarios: pd.DataFrame | Mapping[str, pd.DataFrame],
        *,
        form: Literal["values", "deviations"] = "values",
        baseline: str | None = None,
    ) -> CopodProjection:
        """The PDs along macro paths that start just after the history.

        `scenarios` are frames like `macro` by name, or one frame with a `scenario` column. `form`
        and `baseline` are the keys of a study's `[inputs.scenarios]`.
        """
        if isinstance(scenarios, Mapping):
            named = [as_rows(path, name).assign(scenario=name) for name, path in scenarios.items()]
            scenarios = pd.concat(named or [pd.DataFrame()], ignore_index=True)
        rows = as_rows(scenarios, "scenarios")
        run = self._run.with_input("scenarios", rows, form=form, baseline=baseline)
        return CopodProjection(run.after("ingest", "validate", "project"))

    def _blocks(self) -> Iterator[Block]:
        results = self._run.results
        yield Heading(f"CoPoD, fitted to {results.setting('as_of')}")
        yield from pods.fitted_history(results)
        yield from model_quality.build(results)


def fit_copod(
    default_rates: pd.DataFrame | pd.Series,
    macro: pd.DataFrame,
    variables: Mapping[str, Mapping[str, Any]],
    *,
    unit: Literal["fraction", "percent"] = "fraction",
    measure: Literal["default_rate", "npl_ratio", "loss_rate"] = "default_rate",
    as_of: str | None = None,
    edition: int = 2,
    **estimate: Any,
) -> CopodFit:
    """Fit models of each sector's probability of default (PD) to the macro series.

    `default_rates` has a row a period and a column a sector, and `macro` a column a series. The
    periods are the index, or a column. `variables` is a study's `[variables]`, as in
    `{"gdp": {"kind": "growth", "sign": "-"}}`; `column` defaults to the name. Further keywords are
    the keys of `[estimate]`. Raises InputError for bad data, as `plimsoll check` would.

    The method is Segoviano's "Conditional Probability of Default Methodology", averaged over
    specifications; docs/methods/copod.md says where it departs from the paper.
    """
    if isinstance(variables, Mapping):
        variables = {
            name: {"column": name, **keys} if isinstance(keys, Mapping) else keys
            for name, keys in variables.items()
        }
    keys = {"edition": edition, "as_of": as_of, "variables": variables, "estimate": estimate}
    run = (
        MemoryRun("fit_copod", keys, {})
        .with_input(
            "default_rates", as_rows(default_rates, "default_rates"), unit=unit, measure=measure
        )
        .with_input("macro", as_rows(macro, "macro"))
    )
    return CopodFit(run.after("ingest", "validate", "estimate"))
