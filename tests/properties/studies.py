"""Random small synthetic studies. A new effect joins every property by one function here.

`PLIMSOLL_TEST_SEEDS=40 pytest tests/properties` tries more studies than the usual two.
"""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy.special import ndtr

from tests.properties.memory import Study

EDITION = 3
SEEDS = range(int(os.environ.get("PLIMSOLL_TEST_SEEDS", "2")))
BANKS = [f"Bank {letter}" for letter in "ABCDEFGH"]
SECTORS = ["firms", "households"]
PAST = pd.period_range("2014Q1", "2024Q4", freq="Q").astype(str)
FUTURE = pd.period_range("2025Q1", "2026Q4", freq="Q").astype(str)
RULES = ("forward", "ifrs9", "cecl", "incurred")


@dataclass(frozen=True)
class Effect:
    add: Callable[[Study, np.random.Generator], Study]
    follows: tuple[tuple[str, str, str], ...]
    """A macro series, and the table and column that must move when it does."""
    needs_macro: bool
    replaces: tuple[str, ...]
    """Earlier effects that cannot be in the same study."""


EFFECTS: dict[str, Effect] = {}


def effect(*follows, needs_macro=True, replaces=()):
    def register(add):
        EFFECTS[add.__name__] = Effect(add, follows, needs_macro, replaces)
        return add

    return register


@effect(needs_macro=False)
def listed_loans(study, random):
    rows = study.inputs["exposures"].sample(6, random_state=random)
    loans = rows[["bank", "sector"]].assign(
        exposure=rows["exposure"] * random.uniform(0.02, 0.1, 6),
        pod=_some(random, random.uniform(0.002, 0.05, 6)),
        lgd=_some(random, random.uniform(0.2, 0.6, 6)),
    )
    return study.with_inputs(loans=loans).with_keys({"inputs.loans.unit": "fraction"})


@effect(needs_macro=False)
def own_rates(study, random):
    usual = study.inputs["exposures"]["sector"].map(latest_rates(study))
    return study.with_columns(
        "exposures", rate=_some(random, usual * random.uniform(0.5, 2, len(usual)))
    )


@effect(("unemployment", "capital/paths", "rwa"), needs_macro=False)
def internal_ratings(study, random):
    lent = study.inputs["exposures"]["exposure"]
    return study.with_columns("exposures", irb_rwa=_some(random, 0.4 * lent))


@effect(("house_prices", "simulate/book", "lgd"))
def collateral(study, random):
    prices = {"column": "house_prices", "kind": "index", "sign": "-"}
    return with_series(study, random, "house_prices", 100, 5).with_keys(
        {"variables.house_prices": prices, "lgd.collateral": {"households": "house_prices"}}
    )


@effect(("unemployment", "capital/paths", "income"))
def income_history(study, random):
    jobless = study.inputs["macro"].query("variable == 'unemployment'")["value"].to_numpy()
    income = 30 - 2 * (jobless - 6) + random.normal(0, 0.3, len(PAST))
    return study.with_inputs(
        income_history=pd.DataFrame({"period": PAST, "income": income, "assets": 10_000.0})
    )


@effect(
    ("lending_rate", "capital/paths", "income"),
    ("credit", "capital/paths", "rwa"),
    replaces=("income_history",),
)
def bank_model(study, random):
    lent = study.inputs["exposures"].groupby("bank")["exposure"].sum()[:-2]
    shares = {"loans": 1, "other_assets": 0.25, "deposits": 0.7, "equity": 0.09, "fees": 0.006}
    shares |= {"other_income": 0.001, "labour_costs": 0.008, "other_costs": 0.007}
    accounts = pd.DataFrame({name: share * lent for name, share in shares.items()}).assign(
        loan_rate=random.uniform(4, 5, len(lent)),
        other_asset_rate=3.0,
        deposit_rate=2.0,
        funding_rate=3.5,
    )
    study = with_series(study, random, "lending_rate", 4.5, -0.3)
    study = with_series(study, random, "credit", 100, 2)
    keys = {"household_sectors": ["households"], "firm_credit": "credit"}
    return study.with_inputs(bank_accounts=accounts.reset_index()).with_keys(
        {"bank_model": {**keys, "lending_rate": "lending_rate"}}
    )


@effect(needs_macro=False)
def other_losses(study, random):
    banks = study.inputs["banks"].sample(4, random_state=random)
    amounts = banks["rwa"] * random.uniform(-0.005, 0.02, 4)
    return study.with_inputs(
        other_losses=banks[["bank"]].assign(scenario="adverse", amount=amounts)
    )


@effect(needs_macro=False)
def market_shock(study, random):
    banks = study.inputs["banks"]
    held = banks["rwa"] * random.uniform(-0.01, 0.08, len(banks))
    shocks = {"crash": {"equity": -30.0}, "dip": {"equity": -10.0}}
    return study.with_inputs(
        market_positions=banks[["bank"]].assign(kind="equity", position=held)
    ).with_keys({"market_risk": {"shocks": shocks, "stress": {"adverse": "crash"}}})


@effect(
    ("exchange_rate", "capital/paths", "rwa"),
    ("exchange_rate", "capital/paths", "currency"),
    ("exchange_rate", "simulate/book", "pod"),
)
def currency(study, random):
    lent, capital = study.inputs["exposures"]["exposure"], study.inputs["banks"]["capital"]
    foreign = _some(random, lent * random.uniform(0, 0.8, len(lent)))
    unhedged = _some(random, foreign * random.uniform(0, 0.5, len(lent)))
    positions = _some(random, -capital * random.uniform(0, 0.2, len(capital)))
    rate = {"column": "exchange_rate", "kind": "index", "sign": "+"}
    study = study.with_columns("exposures", foreign=foreign, unhedged=unhedged)
    study = study.with_columns("banks", open_position=positions)
    study = with_series(study, random, "exchange_rate", 100, -5)
    return study.with_keys({"variables.exchange_rate": rate})


@effect(
    ("long_yield", "capital/paths", "securities_oci"),
    ("long_yield", "capital/paths", "securities_profit"),
    ("short_yield", "capital/paths", "net_interest"),
    ("long_yield", "liquidity/runs", "breaking_run"),
    ("unemployment", "liquidity/runs", "breaking_run"),
    ("bond_spread", "rates/paths", "marked_capital"),
)
def balance_sheet(study, random):
    lent = study.inputs["exposures"].groupby("bank")["exposure"].sum()
    if "bank_accounts" in study.inputs:  # a bank's interest follows the one or the other
        study, lent = study.with_inputs(bank_accounts=study.inputs["bank_accounts"][:3]), lent[3:]
    ladder = [
        {"kind": "cash", "amount": 0.1},
        {"kind": "security", "amount": 0.02, "duration": 3, "accounting": "profit"},
        {"kind": "security", "amount": 0.1, "reprices_to": 6, "accounting": "oci"},
        {"kind": "security", "amount": 0.1, "reprices_from": 5, "spread": "bond_spread"},
        {"kind": "loan", "amount": 0.6},
        {"kind": "loan", "amount": 0.4, "reprices_to": 15, "paydown": 0.12},
        {"kind": "sight_deposit", "amount": 0.8},
        {"kind": "term_deposit", "amount": 0.4, "reprices_to": 1},
    ]
    rows = pd.DataFrame(ladder).merge(lent.reset_index(), how="cross")
    rows["amount"] *= rows.pop("exposure") * random.uniform(0.9, 1.1, len(rows))
    rows["uninsured"] = 0.6 * rows["amount"].where(rows["kind"] == "sight_deposit")
    for name, level in (("short_yield", 3), ("long_yield", 4), ("bond_spread", 1)):
        study = with_series(study, random, name, level, -0.3)
    study = study.with_columns("banks", oci_filter=random.permutation(len(BANKS)) < 3)
    curve = {"0.25": "short_yield", "10": "long_yield"}
    return study.with_inputs(balance_sheet=rows).with_keys({"rates.curve": curve})


def effects_of(seed):
    """Seeds 2k and 2k + 1 share the effects out, so that 0 and 1 have them all."""
    if seed % 10 == 9:
        sides = dict.fromkeys(EFFECTS, 1)  # and now and then, all meet in one study
    else:
        sides = {name: _random(seed // 2, name).integers(2) for name in EFFECTS}
        for name, found in EFFECTS.items():
            sides |= dict.fromkeys(found.replaces, 1 - sides[name])
    chosen = [name for name in EFFECTS if sides[name] == seed % 2]
    replaced = {other for name in chosen for other in EFFECTS[name].replaces}
    return tuple(name for name in chosen if name not in replaced)


@cache
def random_study(seed, source=None, without=()):
    """Eight banks, some of them weak, that each leave other columns blank.

    `source` is `pods` or a history's measure. `without` names effects to leave out.
    """
    source = source or ("default_rate", "npl_ratio")[(seed + seed // 4) % 2]
    random = _random(seed, "study")
    capital = {"provisions": RULES[seed % 4], "cure_rate": random.choice([0, 0.1])}
    keys = {
        "edition": EDITION,
        "name": "random",
        "as_of": PAST[-1],
        "synthetic": True,
        "inputs": {"exposures": {"unit": "fraction"}},
        "simulate": {"draws": 400, "seed": seed},
        "capital": capital,
    }
    study = Study(keys, _books(random))
    study = _with_pods(study, random) if source == "pods" else _with_history(study, random, source)
    wanted = {*effects_of(seed)} - {*without}
    for name, found in EFFECTS.items():
        if name in wanted and not (source == "pods" and found.needs_macro):
            study = found.add(study, _random(seed, name))
    return study


def with_series(study, random, name, level, step):
    """A series that wanders about `level` by `step`, and goes against `step` when adverse."""
    past = level + step * (_cycle(study) + random.normal(0, 0.2, len(PAST)))
    ahead = np.arange(1, len(FUTURE) + 1)
    slopes = {"baseline": random.uniform(-0.05, 0.05), "adverse": -random.uniform(0.2, 0.6)}
    study = study.with_rows(
        "macro", pd.DataFrame({"period": PAST, "variable": name, "value": past})
    )
    for scenario, slope in slopes.items():
        path = {"period": FUTURE, "variable": name, "value": past[-1] + step * slope * ahead}
        study = study.with_rows("scenarios", pd.DataFrame({"scenario": scenario, **path}))
    return study


def latest_rates(study):
    if "pods" in study.inputs:
        return study.inputs["pods"].groupby("sector")["mean_pod"].first()
    return study.inputs["default_rates"].groupby("sector")["rate"].last()


def _books(random):
    exposures = pd.MultiIndex.from_product([BANKS, SECTORS], names=["bank", "sector"]).to_frame()
    exposures = exposures[:-1].reset_index(drop=True)  # the last bank lends to one sector
    cells, count = len(exposures), len(BANKS)
    lent = random.uniform(100, 1000, cells)
    exposures = exposures.assign(
        exposure=lent,
        lgd=_some(random, random.uniform(0.2, 0.6, cells)),
        stage2=_some(random, lent * random.uniform(0, 0.2, cells)),
        stage3=_some(random, lent * random.uniform(0, 0.08, cells)),
        maturity=_some(random, random.uniform(1, 8, cells)),
    )
    loans = exposures.groupby("bank")["exposure"].sum().to_numpy()
    rwa = loans * random.uniform(0.6, 1, count)
    capital = rwa * random.uniform(0.09, 0.2, count)
    tiers = _some(random, np.ones(count))
    banks = {
        "bank": BANKS,
        "capital": capital,
        "rwa": rwa,
        "income": loans * random.uniform(0, 0.025, count),
        "tier1": tiers * capital * random.uniform(0.8, 1, count),
        "cet1": tiers * capital * random.uniform(0.5, 0.8, count),
        "assets": _some(random, loans * random.uniform(1.2, 2.2, count)),
        "allowance": _some(random, loans * random.uniform(0, 0.05, count)),
        "dividends": _some(random, capital * random.uniform(0, 0.1, count)),
        "buffer": _some(random, random.uniform(2.5, 5, count)),
    }
    return {"exposures": exposures, "banks": pd.DataFrame(banks)}


def _with_history(study, random, measure):
    centres = np.array([-2.1, -2.4]) + (0.6 if measure == "npl_ratio" else 0)
    rates = pd.concat(
        pd.DataFrame({"period": PAST, "sector": sector}).assign(
            rate=ndtr(centre - 0.12 * _cycle(study) + random.normal(0, 0.02, len(PAST)))
        )
        for sector, centre in zip(SECTORS, centres, strict=True)
    )
    study = with_series(study.with_inputs(default_rates=rates), random, "unemployment", 6, -1)
    return study.with_keys(
        {
            "inputs.default_rates": {"unit": "fraction", "measure": measure},
            "variables.unemployment": {"column": "unemployment", "kind": "rate", "sign": "+"},
        }
    )


def _with_pods(study, random):
    means = dict(zip(SECTORS, random.uniform(0.005, 0.03, len(SECTORS)), strict=True))
    pods = pd.DataFrame(
        {"scenario": scenario, "year": year, "sector": sector, "mean_pod": mean}
        | {"pod": mean * random.uniform(*times)}
        for scenario, times in {"baseline": (0.7, 1.3), "adverse": (1.5, 4)}.items()
        for year in (1, 2)
        for sector, mean in means.items()
    )
    return study.with_inputs(pods=pods).with_keys(
        {"inputs.pods.unit": "fraction", "cimdo.correlation": 0.5, "simulate.rho": 0.12}
    )


def _cycle(study):
    """The business cycle that all of a study's series share; high is good."""
    shocks = _random(study.keys["simulate"]["seed"], "cycle").normal(0, 0.5, len(PAST))
    return np.convolve(shocks, 0.85 ** np.arange(len(PAST)))[: len(PAST)]


def _some(random, values):
    """With a third of them blank."""
    return np.where(random.permutation(len(values)) < len(values) / 3, np.nan, values)


def _random(seed, purpose):
    """A stream for each purpose, so that a new effect leaves the rest of each study as it was."""
    return np.random.default_rng([seed, *purpose.encode()])
