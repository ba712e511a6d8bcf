"""The compiled inner loops. Each runs along draws, with no branch, so that it vectorises.

A borrower's random number in a draw is a hash of the borrower's key and the draw's two keys. So no
generator state is kept, every bank sees the same number for the same borrower, and any loan in any
draw can be worked out again, alone and in any order.

The loan kernels take either `limits` (loans with their sector's PoD) or `scores` and `offsets`
(loans with their own), and `lgd_quantiles` only where LGD is random. Numba compiles each
combination apart, without the branches that it does not use.
"""

from typing import Any

import numpy as np

from plimsoll.models.compiled import kernel

LGD_LEVELS = 256
_LANES = 128
_TILE = 2048
"""Draws at a time, so that their keys and losses stay in the nearest cache."""
_f32, _u32 = np.float32, np.uint32


@kernel
def _random_bits(borrower_key: Any, salt: Any, multiplier: Any) -> Any:
    bits = _u32(_u32(borrower_key ^ salt) * multiplier)
    return _u32(_u32(bits ^ (bits >> _u32(16))) * _u32(0x7FEB352D))


@kernel
def _below_normal(bits: Any, probit: Any) -> Any:
    """Whether `bits` / 2^32 lies below the normal distribution function at `probit`.

    The smaller tail is 1 / (2 P^32), with P a polynomial fitted for relative error: 0.015% down
    to a probability of 2e-4, and 0.1% down to 1e-6.
    """
    size, high = abs(probit), probit > _f32(0)
    power = _f32(2.13847988e-05) * size + _f32(-9.65238435e-05)
    power = (power * size + _f32(1.45032565e-03)) * size + _f32(1.01747302e-02)
    power = (power * size + _f32(2.49693283e-02)) * size + _f32(1)
    for _ in range(5):
        power *= power
    nearer_end = _u32(~bits) if high else bits
    return (_f32(np.int32((nearer_end >> _u32(1)) | _u32(1))) * power < _f32(2**30)) != high


@kernel
def _loss(
    bits: Any, draw: Any, loan: int, amount: float, level: Any, offsets: Any, offset: Any,
    lgd_quantiles: Any, lgd_start: Any,
) -> float:  # fmt: skip
    if offsets is None:
        in_default = np.int32(bits >> _u32(1)) <= level[draw]
    else:
        in_default = _below_normal(bits, offset + level[draw])
    if lgd_quantiles is not None:
        amount *= lgd_quantiles[_u32(lgd_start + (bits & _u32(LGD_LEVELS - 1)))]
    return amount if in_default else 0.0


@kernel
def add_loan_losses(
    losses: np.ndarray, runs: np.ndarray, keys: np.ndarray, amounts: np.ndarray, offsets: Any,
    lgd_starts: np.ndarray, lgd_quantiles: Any, draw_keys: np.ndarray, levels: np.ndarray,
) -> None:  # fmt: skip
    """Add loans' losses to losses[row, draw]. A run is (first loan, end, row, driver)."""
    for start in range(0, losses.shape[1], _TILE):
        salts, multipliers = draw_keys[0, start : start + _TILE], draw_keys[1, start:]
        for run in range(len(runs)):
            total, level = losses[runs[run, 2], start:], levels[runs[run, 3], start:]
            for loan in range(runs[run, 0], runs[run, 1]):
                key, amount, lgd_start = keys[loan], amounts[loan], lgd_starts[loan]
                offset = _f32(0) if offsets is None else offsets[loan]
                for draw in range(len(salts)):
                    bits = _random_bits(key, salts[draw], multipliers[draw])
                    total[draw] += _loss(
                        bits, draw, loan, amount, level, offsets, offset, lgd_quantiles, lgd_start
                    )


@kernel
def mean_loan_losses(
    shares: np.ndarray, runs: np.ndarray, keys: np.ndarray, amounts: np.ndarray, offsets: Any,
    lgd_starts: np.ndarray, lgd_quantiles: Any, draw_keys: np.ndarray, levels: np.ndarray,
) -> np.ndarray:  # fmt: skip
    """Each loan's losses, weighted by the draws' `shares` and summed."""
    means = np.zeros(len(keys))
    lanes = np.zeros(_LANES)  # separate sums, since a single one would not vectorise
    for run in range(len(runs)):
        for loan in range(runs[run, 0], runs[run, 1]):
            key, amount, lgd_start = keys[loan], amounts[loan], lgd_starts[loan]
            offset = _f32(0) if offsets is None else offsets[loan]
            level, salts, multipliers = levels[runs[run, 3]], draw_keys[0], draw_keys[1]
            for start in range(0, len(shares), _LANES):
                for lane in range(min(_LANES, len(shares) - start)):
                    draw = np.uint64(start + lane)
                    bits = _random_bits(key, salts[draw], multipliers[draw])
                    lanes[lane] += shares[draw] * _loss(
                        bits, draw, loan, amount, level, offsets, offset, lgd_quantiles, lgd_start
                    )
            total = 0.0
            for lane in range(_LANES):
                total += lanes[lane]
                lanes[lane] = 0.0
            means[loan] = total
    return means


@kernel
def add_pool_losses(losses: np.ndarray, amounts: np.ndarray, rates: np.ndarray) -> None:
    """losses[draw] += amounts[sector] * rates[sector, draw], in an order that BLAS cannot vary."""
    for start in range(0, len(losses), _TILE):
        total = losses[start : start + _TILE]
        for sector in range(len(amounts)):
            amount, rate = amounts[sector], rates[sector, start:]
            if amount > 0:
                for draw in range(len(total)):
                    total[draw] += amount * rate[draw]
