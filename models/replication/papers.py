"""Everything that is replicated, and everything that cannot be."""

from plimsoll.models.replication import cimdo_example, copod_experiment, danish_capital
from plimsoll.models.replication.exhibit import Exhibit, Gap

GAPS = (
    Gap(
        "The CoPoD coefficients for Denmark, Norway and Mexico, and their standard errors",
        f"{copod_experiment.PAPER}, Tables 2-6; {danish_capital.PAPER}, Tables 4 and 5",
        "The default-rate series are unpublished. The printed constants, above 3, cannot be the "
        "probit of a small PD either: the series were shifted in a way that is not stated.",
    ),
    Gap(
        "The Danish PDs, expected losses and loss quantiles",
        f"{danish_capital.PAPER}, Tables 6-8; {danish_capital.NOTE}, Table 3",
        "The sectors' histories and exposures are unpublished. The built-in example has the "
        "printed scenarios and balance sheet but a synthetic history, so it replicates nothing.",
    ),
    Gap(
        "The CIMDO density evaluation for each loan given the other",
        f"{cimdo_example.PAPER}, Tables 5 and 7",
        "They come from the paper's own random draws, and are not recomputed. Under its "
        "independent prior CIMDO's conditional densities are the marginal ones evaluated here.",
    ),
    Gap(
        "The challengers' loss distributions",
        "Jiménez and Mencía, Table 6; Wong, Choi and Fong, Tables 2 and 5",
        "The errors' variances, the dummies and the starting values are not printed.",
    ),
)


def exhibits() -> list[Exhibit]:
    """Compute every exhibit, from the CIMDO, Danish and CoPoD papers."""
    return [
        cimdo_example.multipliers(),
        cimdo_example.density_evaluation(),
        *danish_capital.tables(),
        copod_experiment.experiment(),
    ]
