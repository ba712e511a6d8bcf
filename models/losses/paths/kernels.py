"""The compiled loops over lending, years and draws, in single precision.

One random number settles a borrower's whole path. Each year's chance of default, given the economy,
takes the next stretch of a circle, and the borrower defaults in the year whose stretch holds its
number. So it defaults once, and each year keeps exactly its chance. Only where the chances add up
to more than 1 do the stretches overlap: there the loan that took its place defaults too.

As in `losses.kernels`, a random number is a hash of a key and the draw's two keys.
"""

from typing import Any, NamedTuple

import numpy as np

from plimsoll.models.compiled import kernel
from plimsoll.models.losses.kernels import LGD_LEVELS, lowest_bit
from plimsoll.models.losses.paths.lanes import (
    WIDTH,
    add_if_below,
    broadcast,
    fused,
    hashed,
    load,
    marks_below,
    minus,
    store,
)

NORMAL_BITS = 16
YEARS_AT_ONCE = 3
_TILE = 512
"""Draws at a time, so that their keys, limits and losses stay in the nearest cache."""
_f32 = np.float32
_i32 = np.int32
_u32 = np.uint32
_u64 = np.uint64


class Shocks(NamedTuple):
    """A bank's own shock is its size times a standard normal value, net of the banks' mean."""

    keys: np.ndarray
    """Each bank's random key, whose hash with a draw's keys picks one of `normals`."""
    sizes: np.ndarray
    """Each bank's standard deviation, on the probit scale."""
    normals: np.ndarray
    """Equally likely values of a standard normal variable."""


class Chances(NamedTuple):
    """These give each row of lending its chance of default in each year, given the draw.

        chance = length × Φ(offset + slope × the driver's score + the bank's shock)

    `offsets`, `slopes` and `lengths` are [row, year].
    """

    drivers: np.ndarray
    """The sector whose score moves each row."""
    banks: np.ndarray
    """The bank whose shock moves each row, or -1 for none."""
    offsets: np.ndarray
    slopes: np.ndarray
    lengths: np.ndarray


class Runs(NamedTuple):
    """A run is some listed loans that share a row of the result and their chances of default."""

    rows: np.ndarray
    firsts: np.ndarray
    """Each run's first loan, and one past the last."""
    chances: Chances
    keys: np.ndarray
    amounts: np.ndarray
    """The mean loss in default, as [loan, year], with zeros up to a multiple of `YEARS_AT_ONCE`."""
    lgd_rows: np.ndarray
    lgds: np.ndarray
    """Equally likely LGDs over their mean, as [LGD row, level]. It is empty if LGD is fixed."""


@kernel
def tail_root(probit: Any) -> Any:
    """Return P with the probit's sign, where the normal's smaller tail is 1 / (2 P^32).

    P is a polynomial fitted for relative error: 1 part in 50,000 of any tail above 0.00003.
    """
    size = abs(probit)
    square = size * size  # Estrin's scheme, whose steps need not wait for one another
    low = fused(_f32(1.42321497e-03), size, _f32(1.02399001e-02))
    low = fused(low, square, fused(_f32(2.49369645e-02), size, _f32(1)))
    high = fused(_f32(1.47550463e-07), size, _f32(-2.0380605e-06))
    high = fused(high, square, fused(_f32(3.04567723e-05), size, _f32(-1.06419486e-04)))
    value = fused(high, square * square, low) if size < _f32(7) else _f32(np.inf)
    return np.copysign(value, probit)


@kernel
def normal_cdf(signed_root: Any) -> Any:
    """Return Φ(probit) from `tail_root(probit)`. Two short loops are faster than one long one."""
    power = signed_root
    for _ in range(5):
        power *= power
    tail = _f32(0.5) / power
    return tail if signed_root < 0 else _f32(1) - tail


@kernel
def _second_hash(key: Any, salt: Any, multiplier: Any) -> Any:
    """Return a second hash of the key, independent of the one that settles a default."""
    bits = _u32(_u32(key ^ salt) * multiplier)
    return _u32(_u32(bits ^ (bits >> _u32(15))) * _u32(0x7FEB352D))


@kernel
def bank_normals(
    into: np.ndarray, shocks: Shocks, bank: int, salts: np.ndarray, multipliers: np.ndarray
) -> None:
    """Fill `into` with one bank's standard normal value in each draw, from the draws' two keys."""
    key = shocks.keys[bank]
    normals = shocks.normals
    for draw in range(len(salts)):
        into[draw] = normals[
            _second_hash(key, salts[draw], multipliers[draw]) >> _u32(32 - NORMAL_BITS)
        ]


@kernel
def _bank_shocks(
    into: np.ndarray, shocks: Shocks, bank: int, keys: np.ndarray, centres: np.ndarray,
    start: int, size: int,
) -> None:  # fmt: skip
    """Fill `into` with one bank's shock to its probits, in `size` draws from `start` on."""
    if bank < 0 or shocks.sizes[bank] == 0:
        into[:] = 0
        return
    bank_normals(into, shocks, bank, keys[0, start : start + size], keys[1, start : start + size])
    scale = shocks.sizes[bank]
    centre = centres[start:]
    for draw in range(size):
        into[draw] = (into[draw] - centre[draw]) * scale


@kernel
def pool_losses(
    into: np.ndarray, first: int, amounts: np.ndarray, chances: Chances, shocks: Shocks,
    scores: np.ndarray, keys: np.ndarray, centres: np.ndarray,
) -> None:  # fmt: skip
    """Fill into[cell, year, draw] with amount × chance, for one bank's cells from `first` on."""
    cells, years, draws = into.shape
    shock = np.empty(4 * _TILE, _f32)
    roots = np.empty(4 * _TILE, _f32)
    for start in range(0, draws if cells else 0, len(shock)):
        size = min(len(shock), draws - start)
        _bank_shocks(shock, shocks, chances.banks[first], keys, centres, start, size)
        for cell in range(first, first + cells):
            for year in range(years):
                losses = into[cell - first, year, start:]
                score = scores[year, chances.drivers[cell], start:]
                offset = chances.offsets[cell, year]
                slope = chances.slopes[cell, year]
                amount = amounts[cell, year] * chances.lengths[cell, year]
                if amount == 0:
                    losses[:size] = 0
                    continue
                for draw in range(size):
                    roots[draw] = tail_root(fused(slope, score[draw], offset) + shock[draw])
                for draw in range(size):
                    losses[draw] = amount * normal_cdf(roots[draw])


@kernel
def _stretches(
    starts: np.ndarray, limits: np.ndarray, reach: np.ndarray, years: int, chances: Chances,
    run: int, scores: np.ndarray, shock: np.ndarray, start: int, size: int,
) -> None:  # fmt: skip
    """Lay out a run's chances of default on the circle, as `starts` and `limits` [year, draw].

    A loan defaults in a year if its random bits less the start, as a signed integer, are below the
    limit. The circle is the 2^32 values of those bits.
    """
    reach[:], roots = 0, np.empty(_TILE, _f32)
    for year in range(years):
        score = scores[year, chances.drivers[run], start:]
        length = chances.lengths[run, year]
        offset = chances.offsets[run, year]
        slope = chances.slopes[run, year]
        limit = limits[year]
        before = starts[year]
        scale = length * _f32(2**31)
        for draw in range(size):
            roots[draw] = tail_root(fused(slope, score[draw], offset) + shock[draw])
        for draw in range(size):
            half = scale * normal_cdf(roots[draw])
            whole = _u32(_u32(_i32(min(half, _f32(2**31 - 128)))) << _u32(1))
            limit[draw] = _u32(2**31 - 1) if half >= _f32(2**31) else _u32(whole ^ _u32(2**31))
            before[draw] = reach[draw]
            reach[draw] += whole


@kernel
def _add_one_year(
    totals: np.ndarray, borrowers: np.ndarray, amounts: np.ndarray, year: int, keys: np.ndarray,
    starts: np.ndarray, limits: np.ndarray, size: int,
) -> None:  # fmt: skip
    """Add a year's losses to `totals`, two vectors of draws at once so that the sums overlap."""
    for draw in range(0, size, 2 * WIDTH):
        one, two = year * _TILE + draw, year * _TILE + draw + WIDTH
        salt1, multiplier1 = load(keys, draw), load(keys, _TILE + draw)
        salt2, multiplier2 = load(keys, draw + WIDTH), load(keys, _TILE + draw + WIDTH)
        start1, limit1, total1 = load(starts, one), load(limits, one), load(totals, one)
        start2, limit2, total2 = load(starts, two), load(limits, two), load(totals, two)
        for loan in range(len(borrowers)):
            key, amount = broadcast(borrowers[loan]), broadcast(amounts[loan, _u64(year)])
            bits1, bits2 = hashed(key, salt1, multiplier1), hashed(key, salt2, multiplier2)
            total1 = add_if_below(total1, amount, minus(bits1, start1), limit1)
            total2 = add_if_below(total2, amount, minus(bits2, start2), limit2)
        store(totals, one, total1)
        store(totals, two, total2)


@kernel
def _add_three_years(
    totals: np.ndarray, borrowers: np.ndarray, amounts: np.ndarray, year: int, keys: np.ndarray,
    starts: np.ndarray, limits: np.ndarray, size: int,
) -> None:  # fmt: skip
    """Add three years' losses to `totals`, hashing each borrower once for all three."""
    for draw in range(0, size, WIDTH):
        one = year * _TILE + draw
        two, three = one + _TILE, one + 2 * _TILE
        salt, multiplier = load(keys, draw), load(keys, _TILE + draw)
        start1, limit1, total1 = load(starts, one), load(limits, one), load(totals, one)
        start2, limit2, total2 = load(starts, two), load(limits, two), load(totals, two)
        start3, limit3, total3 = load(starts, three), load(limits, three), load(totals, three)
        for loan in range(len(borrowers)):
            bits = hashed(broadcast(borrowers[loan]), salt, multiplier)
            total1 = add_if_below(
                total1, broadcast(amounts[loan, _u64(year)]), minus(bits, start1), limit1
            )
            total2 = add_if_below(
                total2, broadcast(amounts[loan, _u64(year + 1)]), minus(bits, start2), limit2
            )
            total3 = add_if_below(
                total3, broadcast(amounts[loan, _u64(year + 2)]), minus(bits, start3), limit3
            )
        store(totals, one, total1)
        store(totals, two, total2)
        store(totals, three, total3)


@kernel
def _add_with_random_lgd(
    totals: np.ndarray, runs: Runs, loan: int, year: int, keys: np.ndarray, starts: np.ndarray,
    limits: np.ndarray, size: int,
) -> None:  # fmt: skip
    """Add one loan's losses in a year, drawing an LGD only in the draws where it defaults."""
    key = runs.keys[loan]
    amount = runs.amounts[loan, year]
    lgds = runs.lgds[runs.lgd_rows[loan, year]]
    for first in range(0, size, 64):
        word = _u64(0)
        for lane in range(0, 64, WIDTH):
            draw = first + lane
            at = year * _TILE + first + lane
            bits = hashed(broadcast(key), load(keys, draw), load(keys, _TILE + draw))
            word |= marks_below(minus(bits, load(starts, at)), load(limits, at)) << _u64(lane)
        while word:
            place = _u64(first) + lowest_bit(word)
            word &= word - _u64(1)
            level = _second_hash(key, keys[0, place], keys[1, place]) // _u32(2**32 // LGD_LEVELS)
            totals[place] += amount * lgds[level]


@kernel
def _empty_into(losses: np.ndarray, totals: np.ndarray, start: int, size: int) -> None:
    for year in range(len(losses)):
        into = losses[year, start:]
        total = totals[year]
        for draw in range(size):
            into[draw] += total[draw]
    totals[:] = 0


@kernel
def add_listed_losses(
    into: np.ndarray, first_row: int, runs: Runs, first: int, end: int, shocks: Shocks,
    scores: np.ndarray, keys: np.ndarray, centres: np.ndarray,
) -> None:  # fmt: skip
    """Add the runs from `first` to `end` to into[row - first_row, year, draw]."""
    _, years, draws = into.shape
    borrowers = runs.keys
    amounts = runs.amounts
    shape = (runs.amounts.shape[1], _TILE)
    totals = np.zeros(shape, _f32)
    starts = np.zeros(shape, _u32)
    limits = np.zeros(shape, _u32)
    tile = np.zeros((2, _TILE), _u32)
    shock = np.empty(_TILE, _f32)
    reach = np.empty(_TILE, _u32)
    for start in range(0, draws, _TILE):
        size = min(_TILE, draws - start)
        shocked = -2
        for draw in range(size):
            tile[0, draw], tile[1, draw] = keys[0, start + draw], keys[1, start + draw]
        for run in range(first, end):
            if runs.chances.banks[run] != shocked:
                shocked = runs.chances.banks[run]
                _bank_shocks(shock, shocks, shocked, keys, centres, start, size)
            _stretches(starts, limits, reach, years, runs.chances, run, scores, shock, start, size)
            if len(runs.lgds):
                for loan in range(runs.firsts[run], runs.firsts[run + 1]):
                    for year in range(years):
                        _add_with_random_lgd(
                            totals[year], runs, loan, year, tile, starts, limits, size
                        )
            else:
                loans = slice(runs.firsts[run], runs.firsts[run + 1])
                for year in range(0, years, YEARS_AT_ONCE):
                    lent = (borrowers[loans], amounts[loans])
                    if year == years - 1:
                        _add_one_year(totals, *lent, year, tile, starts, limits, size)
                    else:
                        _add_three_years(totals, *lent, year, tile, starts, limits, size)
            if run == end - 1 or runs.rows[run + 1] != runs.rows[run]:
                _empty_into(into[runs.rows[run] - first_row], totals, start, size)


@kernel
def add_weighted_losses(
    into: np.ndarray, year: int, shares: np.ndarray, runs: Runs, first: int, end: int,
    shocks: Shocks, scores: np.ndarray, keys: np.ndarray, centres: np.ndarray,
) -> None:  # fmt: skip
    """Add to into[loan] its losses in one year, weighted by the draws' `shares`."""
    shape = (year + 1, _TILE)
    reach = np.empty(_TILE, _u32)
    starts = np.zeros(shape, _u32)
    limits = np.zeros(shape, _u32)
    tile = np.zeros((2, _TILE), _u32)
    shock = np.empty(_TILE, _f32)
    weights = np.zeros(_TILE, _f32)
    losses = np.zeros(_TILE, _f32)
    sums = np.empty(2 * WIDTH, _f32)
    for start in range(0, len(shares), _TILE):
        size = min(_TILE, len(shares) - start)
        shocked = -2
        weights[:] = 0
        for draw in range(size):
            tile[0, draw], tile[1, draw] = keys[0, start + draw], keys[1, start + draw]
            weights[draw] = shares[start + draw]
        for run in range(first, end):
            if runs.chances.banks[run] != shocked:
                shocked = runs.chances.banks[run]
                _bank_shocks(shock, shocks, shocked, keys, centres, start, size)
            _stretches(
                starts, limits, reach, year + 1, runs.chances, run, scores, shock, start, size
            )
            for loan in range(runs.firsts[run], runs.firsts[run + 1]):
                if len(runs.lgds):
                    losses[:] = 0
                    _add_with_random_lgd(losses, runs, loan, year, tile, starts, limits, size)
                    for draw in range(size):
                        into[loan] += losses[draw] * weights[draw]
                    continue
                key = broadcast(runs.keys[loan])
                total1 = broadcast(_f32(0))
                total2 = broadcast(_f32(0))
                for draw in range(0, size, 2 * WIDTH):
                    at = year * _TILE + draw
                    later = draw + WIDTH
                    bits = minus(
                        hashed(key, load(tile, draw), load(tile, _TILE + draw)), load(starts, at)
                    )
                    total1 = add_if_below(total1, load(weights, draw), bits, load(limits, at))
                    at += WIDTH
                    bits = minus(
                        hashed(key, load(tile, later), load(tile, _TILE + later)), load(starts, at)
                    )
                    total2 = add_if_below(total2, load(weights, later), bits, load(limits, at))
                store(sums, 0, total1)
                store(sums, WIDTH, total2)
                total = _f32(0)
                for lane in range(WIDTH):
                    total += sums[lane] + sums[WIDTH + lane]
                into[loan] += total * runs.amounts[loan, year]
