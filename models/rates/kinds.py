"""What a row of a balance sheet can be."""

ASSETS = ("cash", "security", "loan")
DEPOSITS = ("free_deposit", "sight_deposit", "term_deposit")
LIABILITIES = (*DEPOSITS, "funding")
ACCOUNTING = ("profit", "oci", "cost")
