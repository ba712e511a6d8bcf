"""How the figures were made, and from what."""

from collections.abc import Iterator

import pandas as pd

from plimsoll.data_contracts.pod_origin import PodOrigin, pod_origin
from plimsoll.models.capital.lines import LINES
from plimsoll.report.blocks import Block, Format, Grid, Heading, Paragraph, Results, Section
from plimsoll.report.formats import listed
from plimsoll.report.omissions import omissions
from plimsoll.report.sections.pod_basis import evidence_alone
from plimsoll.warehouse.changes import flat_settings, setting_text
from plimsoll.warehouse.manifest import STUDY, Manifest
from plimsoll.warehouse.stored_capital import capital_table


def build(results: Results) -> Iterator[Block]:
    yield from (Paragraph(text) for text in _method(results))
    manifest = results.manifest
    yield Heading("Provenance")
    yield Paragraph(
        "The run’s folder holds the study, the input files and every stage’s tables. In a "
        "terminal, “plimsoll verify” checks them, and “plimsoll explain” traces a ratio back to "
        "the rows of the input files."
    )
    yield _texts("The run", ("Item", "Value"), _facts(manifest))
    files = [("study", "study.toml", manifest.inputs.get(STUDY, "")[:16])]
    for table, sources in manifest.sources.items():
        files += [
            (table, source["origin"], manifest.inputs.get(source["file"], "")[:16])
            for source in sources
        ]
    yield _texts("Input files", ("Input", "Source", "SHA-256, first 16 digits"), files)
    ran = {stage.name for stage in manifest.stages} | {"synthetic", "as_of", "variables", "inputs"}
    unused = {"estimate", "cimdo", "simulate", "capital", "schedule"} - ran
    settings = [
        (key, setting_text(value))
        for key, value in flat_settings(manifest.settings).items()
        if key.partition(".")[0] not in unused and not key.endswith(".path")
    ]
    settings.sort(key=lambda it: it[0].startswith(("inputs.", "variables.")))
    yield _texts("Settings, with their defaults filled in", ("Key", "Value"), settings)


def _method(results: Results) -> Iterator[str]:
    if (origin := pod_origin(results.has)) is PodOrigin.CHALLENGER:
        yield "Probabilities of default come from the challenger model that the study chooses."
    elif origin is PodOrigin.COPOD:
        yield (
            "Each sector’s probability of default is tied to the macro series on the probit scale, "
            "by an entropy estimator for short histories (Segoviano, “Conditional Probability of "
            f"Default Methodology”). {_specifications(results)}"
        )
    if results.has("simulate/losses"):
        yield (
            "Expected loss is exposure times loss given default times the probability of default. "
            "The rest of the loss distribution is simulated from the sectors’ joint distribution "
            "(Segoviano and Padilla, “Portfolio Credit Risk and Macroeconomic Shocks”), with "
            f"{_within_sector(results)}."
        )
        book = "follows the bank model" if results.has("bank_model/paths") else "is held fixed"
        drawn = "Each year is drawn alone"
        if results.has("simulate/totals"):
            drawn = "Each draw is a path through all the years"
        yield (
            f"{drawn}, and the loan book {book}. Relations fitted to the past may not hold in a "
            "crisis unlike any in it."
        )
    if results.has("capital/ratios"):
        paths = capital_table(results, "paths")
        lines = [line.label for line in LINES if line.always or paths[line.name].any()]
        names = listed([label[:1].lower() + label[1:] for label in lines], most=len(lines))
        yield f"At each step a bank’s capital moves by {names}. {omissions(results)}"


def _specifications(results: Results) -> str:
    if evidence_alone(results):
        return "The projection follows other countries’ response, scaled to the sector’s history."
    if results.setting("estimate.method") == "best":
        return "The projection uses the one specification that fits best."
    joined = ", with the international evidence" if results.has("estimate/evidence") else ""
    return f"The projection averages many specifications, weighted by their fit{joined}."


def _within_sector(results: Results) -> str:
    rho = results.setting("simulate.rho")
    if rho == 1:
        return "each sector defaulting as one borrower, as in that paper"
    source = results.table("simulate/sectors")["source"].iloc[0]
    if source == "estimated":
        return "the correlation of loans within a sector estimated from the PD model’s error"
    if source == "basel":
        return "the correlation of loans within a sector from the Basel formula"
    return f"a correlation of {rho} between the loans of a sector"


def _facts(manifest: Manifest) -> list[tuple[str, ...]]:
    done = [stage for stage in manifest.stages if stage.done]
    environment = manifest.environment or {}
    standing = "official" if "approved" in (manifest.comparison or {}) else "not approved"
    facts = {
        "Run": manifest.id,
        "Started": f"{manifest.started[:16].replace('T', ' ')} UTC ({manifest.trigger})",
        "By": f"{manifest.user} on {manifest.host}",
        "Rerun of": manifest.rerun_of,
        "Compared with": manifest.previous and f"{manifest.previous} ({standing})",
        "Stages computed": ", ".join(stage.name for stage in done if stage.status == "computed"),
        "Stages reused": ", ".join(
            f"{stage.name} ({stage.reused_from})" for stage in done if stage.status == "reused"
        ),
        "Software": ", ".join(
            f"{name} {version}" for name, version in sorted(manifest.versions.items())
        ),
        "Plimsoll’s source": environment.get("source", "")[:16],
        "Processor": environment.get("processor"),
    }
    return [(item, value) for item, value in facts.items() if value]


def _texts(caption: str, headings: tuple[str, ...], rows: list) -> Grid:
    columns: dict[str, tuple[str, Format]] = {heading: (heading, "text") for heading in headings}
    return Grid(caption, pd.DataFrame(rows, columns=list(headings)), columns, most=12)


SECTION = Section("Method and provenance", build, needs=(), order=900)
