"""Liquidity: the Danish stock test, and the tests of a balance sheet."""

from plimsoll.tasks.optional.liquidity.stage import STAGE

__all__ = ["STAGE"]
