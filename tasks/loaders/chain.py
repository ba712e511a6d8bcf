"""The run's own chain from a macro path to capital, for a stage that tries other paths."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from plimsoll.data_contracts.pod_origin import PodOrigin, pod_origin
from plimsoll.errors import InputError
from plimsoll.tasks.loaders import capital, loss_draws, moving_lgd, overrides, pod_model
from plimsoll.tasks.stage import Context

if TYPE_CHECKING:
    from plimsoll.models.chain import Chain
    from plimsoll.models.losses.parameters import RiskParameters

NEEDS = (
    capital.NEEDS
    | loss_draws.NEEDS
    | moving_lgd.NEEDS
    | overrides.APPLIED_NEEDS
    | pod_model.SOURCE_NEEDS
)


def require_pod_model(context: Context) -> None:
    if pod_origin(context.has) is PodOrigin.GIVEN:
        raise InputError(
            f"[{context.stage.name}] needs a model of how the economy moves the PDs, which your "
            "own PDs do not give. Replace [inputs.pods] with default rates, macro series and "
            "scenarios."
        )


def load_chain(context: Context) -> Chain:
    from plimsoll.models.chain import CreditResponse

    source, banks = pod_model.load_pod_source(context), capital.load_capital(context)
    assert source is not None
    book, _ = loss_draws.load_book(context)
    years: dict[str, list[RiskParameters]] = {}
    for (scenario, _), year in loss_draws.risk_parameters(context, book).items():
        years.setdefault(scenario, []).append(year)
    lgds = moving_lgd.load_moving_lgd(context) if context.has("lgd/paths") else None
    factors = overrides.load_factors(context, book.sectors)
    shifts = loss_draws.load_shifts(context, book)
    return replace(banks.chain, response=CreditResponse(source, lgds, book, years, factors, shifts))
