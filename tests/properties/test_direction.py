"""Better books never lower a bank's lowest ratios, and worse ones never raise them.

Four rules of the product go the other way, and each is named where it is allowed for.
"""

import numpy as np

from tests.properties.comparing import keyed
from tests.properties.studies import BANKS, random_study

ROUNDING = 1e-8


def assert_worse(worse, better, banks=BANKS):
    """No lowest ratio of these banks is higher, no shortfall smaller, and the accounts move."""

    def change(table):
        rows = keyed(worse, table).select_dtypes("number") - keyed(better, table).select_dtypes(
            "number"
        )
        return rows[rows.index.isin(banks, level="bank")]

    gain = change("capital/summary")["lowest"]
    # Rule: higher risk weights raise the buffer, and the dividends that it then holds back may
    # lift the ratios that do not bind. The shortfalls below still hold the one that does.
    steps = change("capital/paths")
    paths = steps.groupby(["scenario", "bank"])
    held_back = (paths["rwa"].max() > ROUNDING) & (paths["dividends"].min() < -ROUNDING)
    one_falls = gain.groupby(["scenario", "bank"]).min() <= ROUNDING
    excused = (held_back & one_falls)[gain.index.droplevel("measure")].to_numpy()
    assert gain[(gain > ROUNDING) & ~excused].to_dict() == {}
    assert (change("capital/shortfalls")[["shortfall", "buffer_shortfall"]] > -ROUNDING).all(
        axis=None
    )
    assert steps.abs().max(axis=None) > ROUNDING


def with_allowances(study):
    # Rule: `incurred` keeps no allowance, so loans in default cost nothing and cannot default.
    is_incurred = study.keys["capital"]["provisions"] == "incurred"
    return study.with_keys({"capital.provisions": "forward"}) if is_incurred else study


def test_more_capital_never_lowers_a_ratio(seed):
    study = random_study(seed)
    banks = study.inputs["banks"]
    more = banks["rwa"] * np.random.default_rng(seed).uniform(0, 0.01, len(banks))
    tiers = {tier: banks[tier] + more for tier in ("capital", "tier1", "cet1")}
    assert_worse(study, study.with_columns("banks", **tiers))


def test_more_allowance_never_lowers_a_ratio(seed):
    study = with_allowances(random_study(seed))
    assert_worse(study, study.with_columns("banks", allowance=lambda rows: 1.3 * rows["allowance"]))


def test_higher_pds_never_raise_a_ratio(seed):
    study = random_study(seed, "pods")
    times = np.random.default_rng(seed).uniform(1, 1.5, len(study.inputs["pods"]))
    assert_worse(study.with_columns("pods", pod=lambda rows: times * rows["pod"]), study)


def test_higher_lgds_never_raise_a_ratio(seed):
    study = random_study(seed)
    assert_worse(study.with_columns("exposures", lgd=lambda rows: 1.2 * rows["lgd"]), study)


def test_more_stage_2_never_raises_a_ratio(seed):
    assert_worse_with_more("stage2", random_study(seed))


def test_more_stage_3_never_raises_a_ratio(seed):
    assert_worse_with_more("stage3", with_allowances(random_study(seed)))


def assert_worse_with_more(stage, study):
    rows, banks = study.inputs["exposures"], study.inputs["banks"].set_index("bank")
    # Rule: a bank that gives no allowance is taken to hold what it needs, so it gains one too.
    cover = (banks["allowance"] / banks["rwa"]).dropna()
    # Rule: a sector's defaults are the projected ones, so one bank's worse loans spare the others.
    bank = cover[cover.index.isin(rows.dropna(subset=stage)["bank"])].idxmin()
    more = 0.05 * rows["exposure"] * (rows["bank"] == bank)
    assert_worse(study.with_columns("exposures", **{stage: rows[stage] + more}), study, [bank])
