"""The compiled loops over loans and draws.

A borrower's random number in a draw is a hash of the borrower's key and the draw's two keys. So no
generator state is kept, every bank sees the same number for the same borrower, and any loan in any
draw can be worked out again, alone and in any order.

Loans come in packs of eight. A loop along the draws, in 32 bits and without a branch, marks a
pack's defaults in a byte a draw; it vectorises, and costs the same in the worst draws as in calm
ones. Loans with their own PDs are thinned: a straight line across a band of PDs, with a bound on
its error, settles nearly all of them, and the normal distribution function settles the rest.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import boolean
from numba.extending import intrinsic

from plimsoll.models.compiled import kernel

PACK = 8
LGD_LEVELS = 256
TILE = 2048
"""Draws at a time, so that their keys and losses stay in the nearest cache."""
_BAND = np.float32(0.06)
"""The width of a band of PDs, on the probit scale. It changes the speed, and never the result."""
_f32 = np.float32
_u32 = np.uint32
_u64 = np.uint64


class Packs(NamedTuple):
    """These are loans, as [pack] or [pack, loan]. A pack shares a result's row and a driver."""

    rows: np.ndarray
    drivers: np.ndarray
    own_pods: np.ndarray
    lengths: np.ndarray
    """What turns a yearly chance of default into that within the stress year."""
    keys: np.ndarray
    amounts: np.ndarray
    """The mean loss in default."""
    offsets: np.ndarray
    offset_ranges: np.ndarray
    lgd_rows: np.ndarray
    lgds: np.ndarray
    """Equally likely LGDs over their mean, as [LGD row, level]. It is empty if LGD is fixed."""


def limits_of(rates: np.ndarray) -> np.ndarray:
    """Return default rates on the scale of 32 random bits. A loan whose bits are below defaults."""
    return np.rint(rates * (2**32 - 1)).astype(np.uint32)


@intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    """Return the place of the lowest bit that is set."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(boolean, False))

    return word(word), generate


@kernel
def _random_bits(borrower_key: Any, salt: Any, multiplier: Any) -> Any:
    """Return a borrower's random number in a draw.

    In any one draw it is a bijection of the borrower's key, and for any one borrower of the salt.

    So borrowers with random keys are independent within a draw, as are one borrower's draws.
    """
    return _u32(_u32(borrower_key ^ salt) * multiplier)


@kernel
def _lgd_level(bits: Any) -> Any:
    """Pick an LGD's level by a second hash, independent of the one that settles the default."""
    return _u32(_u32(bits ^ (bits >> _u32(15))) * _u32(0x7FEB352D)) // _u32(2**32 // LGD_LEVELS)


@kernel
def _rough_normal(probit: Any) -> tuple[Any, Any]:
    """Return Φ(probit), in arithmetic that vectorises, and a bound on its error.

    The smaller tail is 1 / (2 P^32), with P a polynomial fitted for relative error.
    """
    size = min(abs(probit), _f32(8))
    power = _f32(2.13847988e-05) * size + _f32(-9.65238435e-05)
    power = (power * size + _f32(1.45032565e-03)) * size + _f32(1.01747302e-02)
    power = (power * size + _f32(2.49693283e-02)) * size + _f32(1)
    for _ in range(5):
        power *= power
    tail = _f32(0.5) / power
    chance = tail if probit < 0 else _f32(1) - tail
    rounding = _f32(5e-7) * chance + _f32(2e-9)
    return chance, tail * (_f32(2e-4) + _f32(1.2e-4) * size * size) + rounding


@kernel
def _fit_band(line: np.ndarray, low: Any, high: Any, shifts: np.ndarray, length: Any) -> None:
    """Fill `line` with each draw's chance at `low`, its rise to `high`, and the line's error."""
    scale = _f32(length * 2**31)
    for draw in range(len(shifts)):
        first = low + shifts[draw]
        last = high + shifts[draw]
        (start, start_error) = _rough_normal(first)
        (end, end_error) = _rough_normal(last)
        bend = min((high - low) * max(abs(first), abs(last)) * _f32(1 / 7), _f32(1))
        error = bend * abs(end - start) + start_error + end_error
        line[0, draw], line[1, draw] = start * scale, (end - start) * scale
        line[2, draw] = error * scale + _f32(2)  # for the bits' own rounding


@kernel
def _mark(marks: np.ndarray, keys: np.ndarray, draw_keys: np.ndarray, limits: np.ndarray) -> None:
    """Set a bit for each loan of the pack whose random number lies below the draw's limit."""
    for draw in range(draw_keys.shape[1]):
        mark = _u32(0)
        for loan in range(PACK):
            below = _random_bits(keys[loan], draw_keys[0, draw], draw_keys[1, draw]) < limits[draw]
            mark = _u32(mark | (_u32(1 << loan) if below else _u32(0)))
        marks[draw] = mark


@kernel
def _mark_by_line(
    marks: np.ndarray, possible: np.ndarray, keys: np.ndarray, draw_keys: np.ndarray,
    places: np.ndarray, line: np.ndarray,
) -> None:  # fmt: skip
    """Mark the sure defaults and the possible ones, of loans at `places` from 0 to 1 in a band."""
    for draw in range(draw_keys.shape[1]):
        sure = _u32(0)
        maybe = _u32(0)
        lower = line[0, draw] - line[2, draw]
        upper = line[0, draw] + line[2, draw]
        for loan in range(PACK):
            bits = _random_bits(keys[loan], draw_keys[0, draw], draw_keys[1, draw])
            height = _f32(np.int32(bits >> _u32(1))) - places[loan] * line[1, draw]
            sure = _u32(sure | (_u32(1 << loan) if height < lower else _u32(0)))
            maybe = _u32(maybe | (_u32(1 << loan) if height < upper else _u32(0)))
        marks[draw], possible[draw] = sure, maybe


@kernel
def _settle(
    marks: np.ndarray, possible: np.ndarray, keys: np.ndarray, draw_keys: np.ndarray,
    offsets: np.ndarray, shifts: np.ndarray, length: Any,
) -> None:  # fmt: skip
    """Add to the sure defaults in `marks` those of the merely `possible` that do happen."""
    sure_words = marks.view(_u64)
    possible_words = possible.view(_u64)
    for at in range(len(sure_words)):
        word = sure_words[at] ^ possible_words[at]
        while word:
            draw, loan = divmod(_u64(64 * at) + lowest_bit(word), _u64(PACK))
            word &= word - _u64(1)
            chance = math.erfc(-np.float64(offsets[loan] + shifts[draw]) / math.sqrt(2)) / 2
            bits = _random_bits(keys[loan], draw_keys[0, draw], draw_keys[1, draw])
            marks[draw] |= (bits + 0.5 < chance * length * 2**32) << loan


@kernel
def _add_below(
    losses: np.ndarray, amounts: np.ndarray, keys: np.ndarray, draw_keys: np.ndarray,
    limits: np.ndarray,
) -> None:  # fmt: skip
    """Do `_mark` and `_add_by_draw` in one loop, which is nearly twice as fast."""
    for draw in range(len(losses)):
        loss = losses[draw]
        for loan in range(PACK):
            amount = amounts[loan]
            below = _random_bits(keys[loan], draw_keys[0, draw], draw_keys[1, draw]) < limits[draw]
            loss = loss + amount if below else loss
        losses[draw] = loss


@kernel
def _add_by_draw(losses: np.ndarray, marks: np.ndarray, amounts: np.ndarray) -> None:
    by_mark = np.empty(2**PACK)
    by_mark[0] = 0.0
    for loan in range(PACK):
        for mark in range(1 << loan):
            by_mark[_u64(mark + (1 << loan))] = by_mark[mark] + amounts[loan]
    for draw in range(len(losses)):
        losses[draw] += by_mark[marks[draw]]


@kernel
def _add_by_loan(
    means: np.ndarray, marks: np.ndarray, amounts: np.ndarray, shares: np.ndarray
) -> None:
    for loan in range(PACK):
        total = 0
        for draw in range(len(shares)):
            share = shares[draw]
            total += share if marks[draw] & (1 << loan) else 0
        means[loan] += total * amounts[loan]


@kernel
def _add_with_random_lgd(
    into: np.ndarray, marks: np.ndarray, amounts: np.ndarray, shares: np.ndarray, keys: np.ndarray,
    draw_keys: np.ndarray, lgd_rows: np.ndarray, lgds: np.ndarray,
) -> None:  # fmt: skip
    """Add each default's loss at a random LGD: by loan if there are `shares`, else by draw."""
    words = marks.view(_u64)
    for at in range(len(words)):
        word = words[at]
        while word:
            draw, loan = divmod(_u64(64 * at) + lowest_bit(word), _u64(PACK))
            word &= word - _u64(1)
            bits = _random_bits(keys[loan], draw_keys[0, draw], draw_keys[1, draw])
            loss = amounts[loan] * lgds[lgd_rows[loan], _lgd_level(bits)]
            if len(shares):
                into[loan] += loss * shares[draw]
            else:
                into[draw] += loss


@kernel
def add_loan_losses(
    into: np.ndarray, shares: np.ndarray, packs: Packs, draw_keys: np.ndarray, limits: np.ndarray,
    shifts: np.ndarray,
) -> None:  # fmt: skip
    """Add each pack's losses to into[its row, draw], in at most `TILE` draws.

    With `shares` to weight the draws, add each loan's weighted losses to into[pack, loan] instead.
    They are integers, whose sums vectorise because their order does not matter.
    `limits` and `shifts` are [sector, draw]: the default rate on the scale of the random bits,
    and what the factor adds to a loan's offset to make the probit of its chance of default.
    """
    draws = draw_keys.shape[1]
    whole_words = (draws + 7) // 8 * 8
    marks = np.zeros(whole_words, np.uint8)
    possible = np.zeros(whole_words, np.uint8)
    line = np.empty((3, draws), _f32)
    places = np.empty(PACK, _f32)
    banded = -1
    length = 0.0
    low = _f32(0)
    high = _f32(0)
    for pack in range(len(packs.rows)):
        driver = packs.drivers[pack]
        keys = packs.keys[pack]
        amounts = packs.amounts[pack]
        total = into[pack if len(shares) else packs.rows[pack]]
        if packs.own_pods[pack]:
            least = packs.offset_ranges[pack, 0]
            most = packs.offset_ranges[pack, 1]
            if driver != banded or packs.lengths[pack] != length or least < low or most > high:
                length = packs.lengths[pack]
                banded = driver
                low = least
                high = max(most, least + _BAND)
                _fit_band(line, low, high, shifts[driver], length)
            for loan in range(PACK):
                places[loan] = (packs.offsets[pack, loan] - low) / max(high - low, _BAND / 2)
            _mark_by_line(marks, possible, keys, draw_keys, places, line)
            _settle(marks, possible, keys, draw_keys, packs.offsets[pack], shifts[driver], length)
        elif len(shares) or len(packs.lgds):
            _mark(marks, keys, draw_keys, limits[driver])
        else:
            _add_below(total, amounts, keys, draw_keys, limits[driver])
            continue
        if len(packs.lgds):
            _add_with_random_lgd(
                total, marks, amounts, shares, keys, draw_keys, packs.lgd_rows[pack], packs.lgds
            )
        elif len(shares):
            _add_by_loan(total, marks, amounts, shares)
        else:
            _add_by_draw(total, marks, amounts)
