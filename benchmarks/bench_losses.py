"""The loss simulation against NumPy and against plain sampling, on one thread each."""

import os
import time
import tracemalloc
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from scipy.special import ndtri
from threadpoolctl import threadpool_limits

from benchmarks.harness import Figure, seconds
from benchmarks.registers import register, sampler_of
from plimsoll.models.losses.loans import Draws
from plimsoll.models.losses.sampler import LossSampler, Simulation
from plimsoll.models.losses.summary import summarise

LOANS, BANKS, SEEDS = 100_000, 10, 12


def with_numpy(simulation: Simulation, draws: Draws, own_pods: bool) -> np.ndarray:
    """[cell, draw], in single precision and in pieces that stay in the cache.

    It is spared the work of giving one borrower's loans the same random number.
    """
    book, rho = simulation.sampler.book, simulation.sampler.year.rho
    random, amounts = np.random.Generator(np.random.SFC64(1)), simulation.expected.loan_amount
    losses = np.zeros((len(book.pool), len(draws.weights)))
    ends = np.searchsorted(book.loans.cell, range(len(losses) + 1))
    offsets = ndtri(simulation.expected.loan_pod) / np.sqrt(1 - rho[book.loans.driver])
    offsets, amounts = offsets.astype(np.float32)[:, None], amounts.astype(np.float32)
    for cell, sector in enumerate(book.sector):
        rates = draws.rates[sector].astype(np.float32)
        push = (draws.scores[sector] * np.sqrt(rho / (1 - rho))[sector]).astype(np.float32)
        for first in range(ends[cell], ends[cell + 1], 32):
            some = slice(first, min(first + 32, ends[cell + 1]))
            shape = (some.stop - first, len(rates))
            if own_pods:
                defaults = random.standard_normal(shape, np.float32) < offsets[some] + push
            else:
                defaults = random.random(shape, np.float32) < rates
            losses[cell] += amounts[some] @ defaults.astype(np.float32)
    return losses


def loan_draws(work: str, own_pods: bool, target: float) -> Figure:
    simulation = Simulation(sampler_of(register(LOANS, BANKS, own_pods)))
    draws, lumps = simulation.draw(0), simulation.lumps(range(BANKS))
    gaps = (lumps.losses(0, draws) - with_numpy(simulation, draws, own_pods)).sum(axis=0)
    assert abs(gaps.mean()) < 4 * gaps.std() / np.sqrt(len(gaps)), "the answers differ"
    millions = LOANS * len(gaps) / 1e6
    ours = millions / seconds(lambda: lumps.losses(0, draws), repeats=10)
    theirs = millions / seconds(lambda: with_numpy(simulation, draws, own_pods), repeats=2)
    said = f"NumPy, {theirs:,.0f} million a second against {ours:,.0f} million"
    return Figure(work, ours / theirs, "x", at_least=target, baseline=said)


class Estimate(NamedTuple):
    es: float
    variance: float
    seconds: float


def _over_seeds(sampler: LossSampler) -> Estimate:
    start = time.perf_counter()
    risks = [summarise(replace(sampler, stream=(it, "", 1))).system for it in range(SEEDS)]
    es, variance = np.mean([(it.es, it.es_se**2) for it in risks], axis=0)
    return Estimate(es, variance, time.perf_counter() - start)


def time_to_precision() -> Figure:
    """Time times variance, the variance being the mean squared standard error."""
    sampler = sampler_of(register(20_000, 4, own_pods=False), quantile=0.999, draws=50_000)
    weighted, plain = (_over_seeds(replace(sampler, importance=it)) for it in (True, False))
    error = np.sqrt((weighted.variance + plain.variance) / SEEDS)
    assert abs(weighted.es - plain.es) < 4 * error, "the answers differ"
    gain = plain.variance / weighted.variance
    return Figure(
        "Time to a given standard error of the 99.9% ES",
        gain * plain.seconds / weighted.seconds,
        "x",
        at_least=20,
        baseline=f"plain sampling, with {gain:.0f} times the variance",
    )


def many_banks() -> Figure:
    sampler = sampler_of(register(4000, 200, own_pods=False), draws=1_000_000)
    tracemalloc.start()
    summarise(sampler, borrowers=1000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    work, said = "200 banks and a million draws: memory in arrays", "their losses alone, 1.6 GB"
    return Figure(work, peak / 1e9, "GB", at_most=0.8, baseline=said)


def measure() -> Iterator[Figure]:
    with threadpool_limits(1), patch.dict(os.environ, NUMBA_NUM_THREADS="1"):
        yield loan_draws("Loan-draws a second, PoDs by sector", own_pods=False, target=25)
        yield loan_draws("The same, each loan with its own PoD", own_pods=True, target=10)
        yield time_to_precision()
        yield many_banks()
