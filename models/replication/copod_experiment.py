"""The CoPoD paper's Monte Carlo comparison with least squares, on a synthetic sample."""

import numpy as np

from plimsoll.errors import ModelError
from plimsoll.models.copod.entropy import fit_entropy
from plimsoll.models.copod.supports import WIDTH
from plimsoll.models.replication.exhibit import Comparison, Exhibit

PAPER = 'Segoviano, "Conditional Probability of Default Methodology"'
TERMS = ("constant", "credit gap", "asset price gap")
# The first specification for Norway. The errors' size follows from its Akaike criterion.
COEFFICIENTS = np.array([3.664095, 0.554376, 0.208837])
OBSERVATIONS = 14
R2 = 0.6683
ERROR_SD = 0.0305
PRINTED_GAINS = {"variance": (152.22, 50.81, 88.03), "MSE": (151.64, 50.94, 85.49)}
TRIALS = 10_000


def _sample(random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Return a design and residuals on which least squares gives the printed coefficients
    and R².
    """
    draws = np.column_stack([np.ones(OBSERVATIONS), random.normal(size=(OBSERVATIONS, 3))])
    units = np.linalg.qr(draws)[0] * np.sqrt(OBSERVATIONS)
    each = ERROR_SD * np.sqrt(R2 / (1 - R2) / 2)
    gaps = units[:, 1:3] * each / COEFFICIENTS[1:]
    return np.column_stack([np.ones(OBSERVATIONS), gaps]), ERROR_SD * units[:, 3]


def experiment(trials: int = TRIALS, seed: int = 2006) -> Exhibit:
    """Measure CoPoD's gain over least squares on resamples, for three readings of the supports."""
    random = np.random.default_rng(seed)
    design, residuals = _sample(random)
    target = design @ COEFFICIENTS + residuals
    designs = design[random.integers(OBSERVATIONS, size=(trials, OBSERVATIONS))]
    targets = designs @ COEFFICIENTS + random.choice(residuals, (trials, OBSERVATIONS))
    least_squares = np.einsum("nkt,nt->nk", np.linalg.pinv(designs), targets)
    support_offsets = WIDTH * np.outer(least_squares.std(axis=0), [-1, 1])

    def copod(
        design: np.ndarray, target: np.ndarray, centre: np.ndarray, scale: float
    ) -> np.ndarray:
        errors = WIDTH * scale * np.array([[-1.0, 1.0]])
        fit = fit_entropy(design.T[None], target, (centre[:, None] + support_offsets)[None], errors)
        if not fit.solved.all():
            raise ModelError("A resample has no solution within the paper's supports.")
        return fit.coefficients[0]

    series_sd = target.std(ddof=1)
    own = copod(design, target, COEFFICIENTS, series_sd)
    rows = [
        Comparison(f"CoPoD less OLS on the sample itself, {term}", None, gap)
        for term, gap in zip(TERMS, (own - COEFFICIENTS).round(9), strict=True)
    ]
    fixed = np.tile(COEFFICIENTS, (trials, 1))
    readings = {
        "fixed, errors by the residuals": (fixed, ERROR_SD),
        "fixed, errors by the series": (fixed, series_sd),
        "re-centred": (least_squares, series_sd),
    }
    for supports, (centres, scale) in readings.items():
        trial = zip(designs, targets, centres, strict=True)
        by_entropy = [copod(*case, scale) for case in trial]
        both = np.array([least_squares, by_entropy])  # [method, trial, term]
        squared_errors = ((both - COEFFICIENTS) ** 2).mean(axis=1)
        measures = {"variance": both.var(axis=1), "MSE": squared_errors}
        _, entropy_mse = squared_errors
        for measure, (ols, entropy) in measures.items():
            gains = 100 * (ols - entropy) / entropy_mse
            for term, printed, gain in zip(TERMS, PRINTED_GAINS[measure], gains, strict=True):
                figure = f"{measure} gain in %, supports {supports}, {term}"
                rows.append(Comparison(figure, printed if centres is fixed else None, gain))
    return Exhibit(
        "CoPoD against OLS",
        f"{PAPER}, Table 7",
        rows,
        "The Norwegian series are unpublished, so this runs on a synthetic sample with the paper's "
        f"coefficients, R² and {OBSERVATIONS} observations, resampled {trials:,} times. A gain is "
        "OLS's figure less CoPoD's, over CoPoD's MSE. CoPoD gains only while the supports stay "
        "fixed on the true coefficients, which no user knows. Centred on each sample's own OLS, as "
        "they are in use, it gains nothing. The paper spreads the errors over three times 'the "
        "sample scale parameter', and does not say whether that is the series' or the residuals'. "
        "The residuals' comes much closer, but neither gives the size of the printed gains.",
    )
