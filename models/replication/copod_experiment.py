"""The CoPoD paper's Monte Carlo comparison with least squares, on a synthetic sample."""

import numpy as np

from plimsoll.models.copod.entropy import fit_entropy
from plimsoll.models.copod.supports import WIDTH
from plimsoll.models.errors import ModelError
from plimsoll.models.replication.exhibit import Comparison, Exhibit

PAPER = 'Segoviano, "Conditional Probability of Default Methodology"'
TERMS = ("constant", "credit gap", "asset price gap")
# The first specification for Norway. The errors' size follows from its Akaike criterion.
COEFFICIENTS = np.array([3.664095, 0.554376, 0.208837])
OBSERVATIONS, R2, ERROR_SD = 14, 0.6683, 0.0305
PRINTED_VARIANCE_GAINS = (152.22, 50.81, 88.03)
PRINTED_ERROR_GAINS = (151.64, 50.94, 85.49)
TRIALS = 10_000


def _sample(random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """A design and residuals on which least squares gives the printed coefficients and R²."""
    draws = np.column_stack([np.ones(OBSERVATIONS), random.normal(size=(OBSERVATIONS, 3))])
    units = np.linalg.qr(draws)[0] * np.sqrt(OBSERVATIONS)
    each = ERROR_SD * np.sqrt(R2 / (1 - R2) / 2)
    gaps = units[:, 1:3] * each / COEFFICIENTS[1:]
    return np.column_stack([np.ones(OBSERVATIONS), gaps]), ERROR_SD * units[:, 3]


def experiment(trials: int = TRIALS, seed: int = 2006) -> Exhibit:
    random = np.random.default_rng(seed)
    design, residuals = _sample(random)
    target = design @ COEFFICIENTS + residuals
    designs = design[random.integers(OBSERVATIONS, size=(trials, OBSERVATIONS))]
    targets = designs @ COEFFICIENTS + random.choice(residuals, (trials, OBSERVATIONS))
    least_squares = np.einsum("nkt,nt->nk", np.linalg.pinv(designs), targets)
    reach = WIDTH * np.outer(least_squares.std(axis=0), [-1, 1])
    errors = WIDTH * target.std(ddof=1) * np.array([[-1.0, 1.0]])

    def copod(design: np.ndarray, target: np.ndarray, centre: np.ndarray) -> np.ndarray:
        fit = fit_entropy(design.T[None], target, (centre[:, None] + reach)[None], errors)
        if not fit.solved.all():
            raise ModelError("A resample has no solution within the paper's supports.")
        return fit.coefficients[0]

    own = copod(design, target, COEFFICIENTS)
    rows = [
        Comparison(f"CoPoD less OLS on the sample itself, {term}", None, gap)
        for term, gap in zip(TERMS, (own - COEFFICIENTS).round(9), strict=True)
    ]
    centres = {"fixed": np.tile(COEFFICIENTS, (trials, 1)), "re-centred": least_squares}
    for supports, placed in centres.items():
        estimates = np.array([copod(*it) for it in zip(designs, targets, placed, strict=True)])
        both = np.array([least_squares, estimates])
        measures = {
            "variance": (both.var(axis=1), PRINTED_VARIANCE_GAINS),
            "MSE": (((both - COEFFICIENTS) ** 2).mean(axis=1), PRINTED_ERROR_GAINS),
        }
        for measure, ((ols, entropy), printed) in measures.items():
            for at, term in enumerate(TERMS):
                figure = f"{measure} gain in %, supports {supports}, {term}"
                gain = 100 * (ols[at] / entropy[at] - 1)
                rows.append(Comparison(figure, printed[at] if supports == "fixed" else None, gain))
    return Exhibit(
        "CoPoD against OLS",
        f"{PAPER}, Table 7",
        rows,
        "The Norwegian series are unpublished, so this runs on a synthetic sample with the paper's "
        f"coefficients, R² and {OBSERVATIONS} observations, resampled {trials:,} times. A gain is "
        "OLS's figure over CoPoD's, less 1. CoPoD gains only while the supports stay fixed on the "
        "true coefficients, which no user knows. Centred on each sample's own OLS, as they are in "
        "use, it gains nothing. The size of the printed gains is not reproduced: three-sigma "
        "supports, as the paper describes them, pull the estimates much harder towards their "
        "centre than its figures imply, and the supports that it used are not printed.",
    )
