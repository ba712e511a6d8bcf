"""Liquidity on the balance sheet: the coverage ratio, cash flows, runs and fire sales."""
