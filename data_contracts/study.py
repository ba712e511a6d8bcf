"""The study file: its keys, and reading it."""

import tomllib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import Field, SerializeAsAny, ValidationError, create_model

from plimsoll.data_contracts import catalog, editions
from plimsoll.data_contracts.inheritance import inherited_keys
from plimsoll.data_contracts.main_line.capital import CapitalSettings
from plimsoll.data_contracts.main_line.cimdo import CimdoSettings
from plimsoll.data_contracts.main_line.designs import Design
from plimsoll.data_contracts.main_line.estimate import EstimateSettings, Variable
from plimsoll.data_contracts.main_line.judgement import CarryForwardSettings, RenamedSettings
from plimsoll.data_contracts.main_line.report import ReportSettings
from plimsoll.data_contracts.main_line.schedule import ScheduleSettings
from plimsoll.data_contracts.main_line.sectors import Sector
from plimsoll.data_contracts.main_line.simulate import SimulateSettings
from plimsoll.data_contracts.periods import PeriodLabel
from plimsoll.data_contracts.scenarios import BASELINE
from plimsoll.data_contracts.schema import Section, Settings
from plimsoll.data_contracts.sources import SOURCE_KINDS, Source
from plimsoll.data_contracts.study_errors import describe, describe_syntax
from plimsoll.data_contracts.what_if import with_settings
from plimsoll.errors import InputError


class Study(Settings):
    """The main line's keys. `study_model` adds the inputs and the optional sections."""

    edition: int = Field(default=1, ge=1, le=editions.LATEST, strict=True)
    """The set of defaults. A study keeps its numbers until you raise its edition."""
    name: str = Field(min_length=1, max_length=200)
    """Names the runs and the report."""
    as_of: PeriodLabel | None = None
    """The as-of period; later history is ignored. Default: the last with default rates."""
    synthetic: bool = False
    """Marks the data as invented, wherever results show."""
    inputs: SerializeAsAny[Settings]
    variables: dict[str, Variable] = {}
    sectors: dict[str, Sector] = {}
    scenarios: dict[str, Design] | None = None
    estimate: EstimateSettings = Field(default_factory=EstimateSettings)
    cimdo: CimdoSettings = Field(default_factory=CimdoSettings)
    simulate: SimulateSettings = Field(default_factory=SimulateSettings)
    capital: CapitalSettings = Field(default_factory=CapitalSettings)
    carry_forward: CarryForwardSettings = Field(default_factory=CarryForwardSettings)
    renamed: RenamedSettings = Field(default_factory=RenamedSettings)
    report: ReportSettings = Field(default_factory=ReportSettings)
    schedule: ScheduleSettings = Field(default_factory=ScheduleSettings)

    @property
    def sources(self) -> dict[str, Source]:
        """The inputs that the study gives, by table."""
        return {table: source for table, source in self.inputs if source is not None}

    @property
    def macro_series(self) -> dict[str, str | None]:
        """The macro columns in use, with their kinds; no other is checked or handed on."""
        kinds: dict[str, str | None] = {}
        for section in self._sections():
            kinds |= {
                name: kind or kinds.get(name) for name, kind in section.macro_series().items()
            }
        # A variable of one column says best what that column is, so those come last.
        for variable in sorted(
            self.variables.values(), key=lambda variable: not (variable.over or variable.minus)
        ):
            columns = [
                column for column in (variable.column, variable.minus, variable.over) if column
            ]
            kinds |= dict.fromkeys(columns, "index" if variable.over else variable.kind)
        return dict(sorted(kinds.items()))

    @property
    def has_paths(self) -> bool:
        """Whether it has macro scenarios: from a file, or designed from the history."""
        designs = self.scenarios
        if designs is None or self.has("inputs.scenarios"):
            return self.has("inputs.scenarios")
        return not self.has("inputs.pods") or any(design.moves for design in designs.values())

    @property
    def curve_series(self) -> list[str]:
        """The macro columns whose yields a balance sheet may follow."""
        if not self.has("inputs.balance_sheet"):
            return []
        by_role = [
            variable.column
            for name, variable in self.variables.items()
            if (variable.role or name) == "interest_rate"
        ]
        home, foreign = (self.setting(f"rates.{key}") or {} for key in ("curve", "foreign_curve"))
        return sorted({*(home.values() or by_role), *foreign.values()})

    @property
    def needs_whole_scenarios(self) -> bool:
        return not any(section.completes_scenarios() for section in self._sections())

    @property
    def edition_note(self) -> str | None:
        """What an earlier edition leaves out of this study, and how to move."""
        if self.edition == editions.LATEST:
            return None
        changed = [
            default
            for default in editions.defaults(editions.LATEST, after=self.edition).values()
            if self.has(default.section) and self.setting(default.key) != default.value
        ]
        lacking = ", ".join(dict.fromkeys(default.brings for default in changed if default.brings))
        leaves_out = f", which leaves out {lacking}" if lacking else ""
        return (
            f"This study is edition {self.edition}{leaves_out}. To move, put "
            f"`edition = {editions.LATEST}` at its top."
        )

    def _sections(self) -> list[Section]:
        return [value for _, value in self if isinstance(value, Section)]

    def setting(self, key: str) -> Any:
        """The value of a dotted key; None if the study lacks its section or input."""
        value: Any = self
        for part in key.split("."):
            value = None if value is None else getattr(value, part)
        return value

    def has(self, key: str) -> bool:
        return self.setting(key) is not None


@cache
def study_model() -> type[Study]:
    sources: dict[str, Any] = {
        table: (SOURCE_KINDS.get(table, Source) | None, None) for table in catalog.inputs()
    }
    fields: dict[str, Any] = {key: (kind | None, None) for key, kind in catalog.sections().items()}
    fields["inputs"] = (create_model("Inputs", __base__=Settings, **sources), ...)
    return create_model("Study", __base__=Study, **fields)


def parse_study(keys: Mapping[str, Any], origin: str) -> Study:
    try:
        study = study_model().model_validate(editions.with_defaults(keys))
    except ValidationError as error:
        raise InputError(describe(error, study_model(), keys, origin)) from None
    return _with_inherited_keys(study) if study.scenarios else study


def _with_inherited_keys(study: Study) -> Study:
    """Resolved here, so that every stage and the run's stored settings have the same entries."""
    designs, baseline = study.scenarios or {}, study.setting(BASELINE)
    sections = {
        section.key: section.model_copy(
            update={
                key: inherited_keys(getattr(section, key), designs, baseline)
                for key in section.by_scenario
            }
        )
        for section in study._sections()
    }
    return study.model_copy(update=sections)


def decode_study(content: bytes, origin: str, settings: Mapping[str, Any] | None = None) -> Study:
    """`settings`, by dotted key, stand in for the file's."""
    encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    try:
        keys = tomllib.loads(content.decode(encoding))
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        raise InputError(f"{origin}, line {line}: not UTF-8. Save the study as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(describe_syntax(error, content.decode(encoding), origin)) from None
    keys = with_settings({"name": Path(origin).stem, **keys}, settings or {})
    return parse_study(keys, f"{origin}, with the changed settings," if settings else origin)


def study_file(path: Path) -> Path:
    """A folder stands for the study.toml in it."""
    return path / "study.toml" if path.is_dir() else path


def read_study(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(
            f"Cannot read the study {path}: {error.strerror}. Check the path, or write a new "
            "study with `plimsoll init DIR`."
        ) from None


def load_study(path: Path) -> Study:
    return decode_study(read_study(path), str(path))
