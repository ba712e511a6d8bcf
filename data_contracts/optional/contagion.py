"""The `[contagion]` keys, the debts between banks, and the failures that spread through them."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from plimsoll.data_contracts import columns as c
from plimsoll.data_contracts.schema import Input, Rule, Section, Table


class ContagionSettings(Section):
    """Interbank contagion. The `interbank` or `interbank_totals` input turns the stage on."""

    key: ClassVar[str] = "contagion"

    method: Literal["clearing", "cascade"] = "clearing"
    """Under `clearing` a failed bank pays what it can; under `cascade` its creditors lose `lgd`."""
    lgd: float = Field(default=1, ge=0, le=1)
    """For `cascade`: the fraction of a claim on a failed bank that is lost."""
    bankruptcy_cost: float = Field(default=0, ge=0, le=100)
    """For `clearing`: what a bank's failure destroys, in % of its risk-weighted assets."""
    fails_below: float = Field(default=0, ge=0, le=100)
    """The capital ratio, in %, below which a bank fails."""
    ratings: dict[str, Annotated[float, Field(ge=0, le=1)]] = {}
    """A rating scale: each class, and the highest yearly probability of failure in it."""

    @model_validator(mode="after")
    def _keys_suit_method(self) -> Self:
        if self.method == "clearing" and self.lgd != 1:
            raise ValueError('`lgd` needs `method = "cascade"`: clearing finds the loss itself')
        if self.method == "cascade" and self.bankruptcy_cost:
            raise ValueError("`bankruptcy_cost` is for clearing: in a cascade it is part of `lgd`")
        return self


_LENDER = c.BANK.but(name="lender", meaning="The bank that is owed")
_BORROWER = c.BANK.but(name="borrower", meaning="The bank that owes")
_AMOUNT = c.amount("amount", "What is owed: gross, and not covered by collateral", low=0)
_PEAK = c.amount("peak", "The most that has been owed, for `fragility`", low=0, optional=True)
_LENT = c.amount("lent", "Claims on other banks", low=0)
_BORROWED = c.amount("borrowed", "Debts to other banks", low=0)
_TRIGGER = c.BANK.but(name="trigger", meaning="The bank that is made to fail")
_TRIGGER_LGD = c.LGD.but(meaning="The fraction of a claim on a failed bank that is lost")

INTERBANK = Input(
    "interbank",
    "What the banks owe one another",
    (_LENDER, _BORROWER, _AMOUNT, _PEAK),
    key=("lender", "borrower"),
    rules=(
        Rule(
            "borrower",
            lambda rows: (rows["lender"] != rows["borrower"]) | (rows["amount"] == 0),
            "a bank cannot lend to itself",
            "Correct the name, or leave out lending within a group",
        ),
        Rule(
            "peak",
            lambda rows: ~(rows["peak"] < rows["amount"]),
            "the peak is below today's amount",
            "Give the larger of the two as the peak",
        ),
    ),
    wide=("borrower", "amount"),
)
INTERBANK_TOTALS = Input(
    "interbank_totals",
    "Each bank's interbank totals; what `interbank` does not account for is spread evenly",
    (c.BANK, _LENT, _BORROWED),
    key=("bank",),
)

NETWORK = Table(
    "contagion/network",
    "The debts that the results rest on",
    (_LENDER, _BORROWER, _AMOUNT, c.amount("filled", "The part inferred from totals", low=0)),
    key=("lender", "borrower"),
)
LINKS = Table(
    "contagion/links",
    "Each bank's place in the network at the as-of date",
    (
        c.BANK,
        _LENT,
        _BORROWED,
        c.amount("buffer", "Capital above the point of failure"),
        c.flag("overexposed", "`lent` exceeds `buffer`: debtors' failures alone could fell it"),
    ),
    key=("bank",),
)
TRIGGERS = Table(
    "contagion/triggers",
    "What each bank's failure alone sets off, on capital at the as-of date",
    (
        _TRIGGER,
        _TRIGGER_LGD,
        c.count("failures", "Other banks that fail"),
        c.count("rounds", "Rounds in which they do"),
        c.amount("loss", "The other banks' losses on interbank claims", low=0),
    ),
    key=("trigger", "lgd"),
)
ROUNDS = Table(
    "contagion/rounds",
    "The banks that each bank's failure brings down",
    (_TRIGGER, _TRIGGER_LGD, c.count("round", "1 if the trigger itself fells it", low=1), c.BANK),
    key=("trigger", "lgd", "bank"),
)
BANKS = Table(
    "contagion/banks",
    "Each bank's probability of failing in the year, by cause; the two causes add up",
    (
        c.SCENARIO,
        c.YEAR,
        c.BANK.but(meaning="The bank"),
        c.amount("buffer", "The loss that the bank can bear in the year"),
        *c.with_error(c.fraction("direct_probability", "Of failing on its own losses")),
        *c.with_error(c.fraction("contagion_probability", "Of failing only because others do")),
        *c.with_error(c.fraction("failure_probability", "Of failing in either way")),
        *c.with_error(c.amount("interbank_loss", "Mean loss on claims on other banks", low=0)),
        c.text("rating", "The best class in `contagion.ratings` that it meets", optional=True),
    ),
    key=("scenario", "year", "bank"),
)
SYSTEM = Table(
    "contagion/system",
    "Failures in the system as a whole",
    (
        c.SCENARIO,
        c.YEAR,
        *c.with_error(c.fraction("failure_probability", "That at least one bank fails")),
        *c.with_error(c.fraction("contagion_probability", "That at least one fails by contagion")),
        *c.with_error(c.number("direct_failures", "Mean number of direct failures", low=0)),
        *c.with_error(c.number("contagious_failures", "Mean number by contagion", low=0)),
    ),
    key=("scenario", "year"),
)
FAILURES = Table(
    "contagion/failures",
    "The distribution of the number of failures; a number that no draw reached has no row",
    (
        c.SCENARIO,
        c.YEAR,
        c.count("failures", "A number of banks"),
        *c.with_error(c.fraction("probability", "That exactly this many fail in all")),
        *c.with_error(c.fraction("direct_probability", "That exactly this many fail directly")),
        *c.with_error(c.fraction("contagion_probability", "That this many do, and others follow")),
    ),
    key=("scenario", "year", "failures"),
)
LOSSES = Table(
    "contagion/losses",
    "The system's loss in the year, by source. Means add up to the total; quantiles do not",
    (
        c.SCENARIO,
        c.YEAR,
        c.text(
            "source",
            "Where the loss arises",
            allowed=("credit", "market", "interbank", "bankruptcy", "total"),
        ),
        *c.with_error(c.amount("el", "Mean loss over the draws")),
        *c.with_error(c.VAR.but(low=None)),
        *c.with_error(c.ES.but(low=None)),
    ),
    key=("scenario", "year", "source"),
)
HISTOGRAM = Table(
    "contagion/histogram",
    "The distribution of the system's total loss, in bins; the outer bins hold the far tails",
    (c.SCENARIO, c.YEAR, *c.bins()),
    key=("scenario", "year", "low"),
)
SUPPORT = Table(
    "contagion/support",
    "The capital that would prevent failures",
    (
        c.SCENARIO,
        c.YEAR,
        c.text("prevents", "Every failure, or contagion only", allowed=("all", "contagion")),
        c.fraction("quantile", "The share of outcomes in which `cost` is enough"),
        *c.with_error(c.amount("cost", "Capital needed", low=0)),
        *c.with_error(c.amount("mean_cost", "Capital needed on average, over all outcomes", low=0)),
    ),
    key=("scenario", "year", "prevents", "quantile"),
)
