"""The report's sections, which are found by themselves."""

from plimsoll.data_contracts.discovery import declared
from plimsoll.report.blocks import Results, Section


def sections() -> list[Section]:
    found = declared(Section, "plimsoll.report.sections", "plimsoll.report.sections.optional")
    return sorted(found, key=lambda section: (section.order, section.title))


def sections_of(results: Results) -> list[Section]:
    """Those that the run has the tables for."""
    return [section for section in sections() if all(map(results.has, section.needs))]
