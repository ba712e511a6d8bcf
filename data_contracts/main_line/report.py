"""The `[report]` keys."""

from plimsoll.data_contracts.schema import Settings


class ReportSettings(Settings):
    anonymous: bool = False
    """Show codes in place of the names of banks and borrowers."""
