"""The `[simulate]` keys, and the loss distributions."""

from typing import Annotated, Literal

from pydantic import Field

from plimsoll.data_contracts import columns as c
from plimsoll.data_contracts.schema import Settings, Table

Share = Annotated[float, Field(ge=0, le=1)]


class SimulateSettings(Settings):
    key = "simulate"

    draws: int = Field(default=50_000, ge=100, le=10_000_000)
    """Monte Carlo draws for each scenario, or each of its years: at most ten million, and at
    most a hundred million divided by the number of sectors."""
    seed: int = Field(default=1, ge=0)
    """The same seed gives the same bits."""
    lgd: Share | dict[str, Share] = 0.5
    """Loss given default: one fraction, or one by sector. An input's `lgd` column overrides it."""
    quantile: float = Field(default=0.995, gt=0.5, lt=1)
    """The level of VaR and expected shortfall."""
    rho: Literal["estimated", "basel"] | Share = "estimated"
    """Correlation within a sector. At 1 a sector defaults as one name, as in the paper."""
    lgd_dispersion: float = Field(default=0, ge=0, le=0.9)
    """Above 0, a listed or counted loan's LGD is random: a beta variable whose variance is this
    share of LGD × (1 - LGD). Gordy and Lütkebohmert take 0.25."""
    sampling: Literal["importance", "plain"] = "importance"
    """`importance` puts more draws in the tail, and weights them; `plain` is there to check it."""
    paths: bool = False
    """Whether a draw runs through all the years and the banks' accounts, or each year is drawn
    alone. The next three keys need it."""
    year_correlation: Share = 0.7
    """Correlation of a sector's surprises in successive years. The default is that of the US
    backtest's errors."""
    bank_risk: float = Field(default=0, ge=0, le=1)
    """Standard deviation of a small bank's own shock to the probit of its default rates, which
    lasts through the scenario. It falls to 0.55 of this for a bank with 3% of all lending."""
    own_rates: Share = 0
    """The share that persists of the distance, on the probit scale, between a bank's own `rate`
    in `exposures` and its sector's."""
    own_rates_against: Literal["given", "sector"] = "given"
    """Where only some banks give a `rate`: whether those are measured against their own mean, or
    against the sector's latest rate, which then implies one for the other banks."""
    npl_marks: bool = False
    """Whether a bank's `stage3` marks its risk as its own `rate` does, and shares `own_rates` with
    it. Beside loss rates, which hold those loans' charge-offs, it is then not charged again."""
    stage3_apart: bool = False
    """Whether the `stage3` amounts of `exposures` are kept out of the lending that can default."""
    npl_stock: bool = False
    """Whether all loans in default count as stage 3, however the study shows them: by `stage3`, a
    listed loan with a PD of 1, a bank's own NPL ratio or its sector's."""
    stage2_riskier: bool = False
    """Whether a bank with more `stage2` than its sector bears more of the sector's defaults, by
    `capital.stage2_risk`. It needs `paths`."""
    unhedged_response: float = Field(default=2.5, ge=0, le=10)
    """What the probit of an `unhedged` borrower's PD gains, times the logarithm of the exchange
    rate's rise beyond its trend. An assumption."""
    borrowers: int = Field(default=1000, ge=1)
    """How many borrowers `simulate/borrowers` names in each scenario and year."""


ES_SE = c.amount("es_se", "Monte Carlo standard error of `es`", low=0)
SECTORS = Table(
    "simulate/sectors",
    "The correlation within each sector, as simulated",
    (
        c.SCENARIO,
        c.YEAR,
        c.SECTOR,
        c.fraction("rho", "Correlation of the asset returns of the sector's borrowers"),
        c.text("source", "Where it came from", allowed=("estimated", "basel", "given")),
    ),
    key=("scenario", "year", "sector"),
)
BOOK = Table(
    "simulate/book",
    "The exposure, LGD and PD behind each expected loss: `el` is their product times `length`",
    (
        c.SCENARIO,
        c.YEAR,
        c.BANK,
        c.SECTOR,
        c.EXPOSURE,
        c.LGD.but(meaning="Mean loss given default, weighted by exposure"),
        c.POD.but(
            meaning="Mean PD, weighted by exposure times LGD. A yearly rate, which loans already "
            "in default can take above 1 in a scenario shorter than a year",
            high=None,
        ),
        c.number("length", "Length of the stress year", "years", low=0, high=1),
        c.EL,
        c.amount("defaulted_el", "The part of `el` from listed loans already in default", low=0),
        c.amount("stage3", "Lending in stage 3 that is not listed as such loans", low=0),
    ),
    key=("scenario", "year", "bank", "sector"),
)
OPENING = Table(
    "simulate/opening",
    "The lending at the as-of date, at rates that owe nothing to any scenario",
    (
        c.BANK,
        c.SECTOR,
        c.EXPOSURE.but(meaning="The lending that can default"),
        c.fraction(
            "sector_pod", "The sector's PD in the last twelve months; with `pods`, its mean"
        ),
        c.POD.but(meaning="The bank's mean PD at that rate"),
        c.LGD.but(meaning="Mean loss given default, before a scenario moves it"),
        c.amount("defaulted_el", "As in `simulate/book`", low=0),
        c.amount("stage3", "Loans in default", low=0),
        c.fraction("stage3_lgd", "Their loss given default"),
        c.text("stage3_source", "What shows them"),
    ),
    key=("bank", "sector"),
)
MARKS = Table(
    "simulate/marks",
    "What moves each bank's PDs from its sectors', as means over its lending",
    (
        c.BANK,
        c.number("own_rate", "What its own rates add, or those implied for it", "probit"),
        c.number("npls", "What its NPL ratio adds", "probit"),
        c.number("growth", "What the growth of its loans adds", "probit"),
        c.number("multiple", "Its PD at the as-of date over that of its sectors", low=0),
    ),
    key=("bank",),
)
LOSSES = Table(
    "simulate/losses",
    "Each bank's loss distribution in each stress year, in summary",
    (
        c.SCENARIO,
        c.YEAR,
        c.BANK,
        c.EXPOSURE,
        c.EL,
        c.VAR,
        c.ES,
        c.UL,
        c.amount("var_se", "Monte Carlo standard error of `var`", low=0),
        ES_SE,
        c.amount("system_es", "The bank's part of the system's `es`; the parts add up", low=0),
        c.amount("system_es_se", "Monte Carlo standard error of `system_es`", low=0),
    ),
    key=("scenario", "year", "bank"),
)
CONTRIBUTIONS = Table(
    "simulate/contributions",
    "Each sector's part of a bank's expected loss and expected shortfall; the parts add up",
    (c.SCENARIO, c.YEAR, c.BANK, c.SECTOR, c.EL, c.ES, ES_SE),
    key=("scenario", "year", "bank", "sector"),
)
HISTOGRAM = Table(
    "simulate/histogram",
    "The system's loss distribution, in equal bins; the last also holds the losses beyond it",
    (c.SCENARIO, c.YEAR, *c.bins()),
    key=("scenario", "year", "low"),
)
DISTRIBUTION = Table(
    "simulate/distribution",
    "Points on each bank's loss distribution, by rising loss, with two where it steps; straight "
    "lines between them stay within half a standard error of the draws. On paths for over 200 "
    "banks, each bank has only a dozen points",
    (
        c.SCENARIO,
        c.YEAR,
        c.BANK,
        c.amount("loss", "A loss", low=0),
        c.fraction("exceedance", "Probability of a greater loss"),
        c.fraction("exceedance_se", "Monte Carlo standard error of `exceedance`"),
    ),
)


def _over_the_scenario(yearly: Table, name: str, meaning: str) -> Table:
    columns = tuple(column for column in yearly.columns if column.name != "year")
    return Table(name, meaning, columns, key=tuple(name for name in yearly.key if name != "year"))


TOTALS = _over_the_scenario(
    LOSSES, "simulate/totals", "On paths: each bank's loss over the whole scenario, in summary"
)
TOTAL_HISTOGRAM = _over_the_scenario(
    HISTOGRAM, "simulate/total_histogram", "Like `simulate/histogram`, over the whole scenario"
)
TOTAL_DISTRIBUTION = _over_the_scenario(
    DISTRIBUTION,
    "simulate/total_distribution",
    "Like `simulate/distribution`, over the whole scenario",
)
BORROWERS = Table(
    "simulate/borrowers",
    "The borrowers that add most to the system's expected shortfall, then a row for all other "
    "lending; the rows add up to the system's figures",
    (
        c.SCENARIO,
        c.YEAR,
        c.count("rank", "Place by `es`; the row for all other lending comes last", low=1),
        c.text(
            "borrower",
            "The borrower; for a loan without one, its bank, sector and place there by size. "
            "Blank for all other lending",
            optional=True,
            confidential=True,
        ),
        c.SECTOR.but(meaning="The sector of the borrower's largest loan", optional=True),
        c.count("banks", "The number of banks that it owes", optional=True),
        c.EXPOSURE,
        c.EL,
        c.ES.but(meaning="Its part of the system's expected shortfall"),
        ES_SE.but(optional=True),
    ),
    key=("scenario", "year", "rank"),
)
