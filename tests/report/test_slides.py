"""The briefing, read back with python-pptx, and the command that writes it."""

import io
import zipfile

import numpy as np
import openpyxl
import pytest
from pptx import Presentation

from plimsoll.report.blocks import Line, Lines, Scatter, Section, Waterfall
from plimsoll.report.charts.colours import Palette
from plimsoll.report.finding import page_one
from plimsoll.report.office.plots import plot_of
from plimsoll.report.results import RunResults
from plimsoll.report.slides import write_slides
from plimsoll.report.workbook import write_workbook
from tests.support.pages import HOSTILE


def slides_of(run, folder):
    write_slides(run, folder / "run.pptx")
    return Presentation(folder / "run.pptx")


def texts(slide):
    frames = [shape.text_frame for shape in slide.shapes if shape.has_text_frame]
    for shape in (shape for shape in slide.shapes if shape.has_table):
        frames += [cell.text_frame for cell in shape.table.iter_cells()]
    return [frame.text for frame in frames]


def charts(deck):
    return [shape.chart for slide in deck.slides for shape in slide.shapes if shape.has_chart]


def test_the_briefing_says_what_page_one_says_and_charts_the_runs_figures(grouped_run, tmp_path):
    deck, found = slides_of(grouped_run, tmp_path), page_one(RunResults(grouped_run))
    assert 8 <= len(deck.slides) <= 12
    assert {found.verdict, *(point.text for point in found.points)} <= set(texts(deck.slides[1]))
    for slide in deck.slides:
        said = " ".join(texts(slide))
        assert grouped_run.id in said and grouped_run.digest in said and "Synthetic data" in said
    titled = {chart.chart_title.text_frame.text: chart for chart in charts(deck)}
    (plot,) = titled["The total capital ratio of each group in “adverse” (synthetic)"].plots
    assert list(plot.categories) == ["Start", "2025Q4", "2026Q4"]
    assert (plot.series[0].name, plot.series[0].values) == ("state", pytest.approx((11.5, 8.75, 7)))


def test_each_chart_has_its_data_to_edit_and_names_stay_text(hostile_run, tmp_path):
    seen = set()
    for chart in charts(slides_of(hostile_run, tmp_path)):
        blob = chart.part.chart_workbook.xlsx_part.blob
        sheet = openpyxl.load_workbook(io.BytesIO(blob)).active
        assert {cell.data_type for row in sheet for cell in row} <= {"s", "n"}
        (_, *categories), *columns = zip(*sheet.values, strict=True)
        assert categories == list(chart.plots[0].categories)
        for (name, *values), series in zip(columns, chart.plots[0].series, strict=True):
            assert (name, values) == (series.name, pytest.approx(list(series.values)))
        seen.update(categories)
    assert set(HOSTILE) <= seen


@pytest.mark.parametrize("name", ["lone_run", "crowded_run"])
def test_everything_lies_on_its_slide(name, request, tmp_path):
    deck = slides_of(request.getfixturevalue(name), tmp_path)
    assert len(deck.slides) <= 13
    for shape in (shape for slide in deck.slides for shape in slide.shapes):
        assert shape.left + shape.width <= deck.slide_width
        assert shape.top + shape.height <= deck.slide_height


def test_a_waterfall_that_crosses_zero_spans_the_right_levels():
    chart = Waterfall.of("", ("Start", 5), {"Profit": 1, "Losses": -8, "More": -1}, "End")
    plot = plot_of(chart, Palette())
    base, *seen = (np.nan_to_num(np.array(it.values, dtype=float)) for it in plot.series)
    tops = base + np.clip(seen, 0, None).sum(axis=0)
    feet = base + np.clip(seen, None, 0).sum(axis=0)
    assert list(zip(feet, tops, strict=True)) == [(0, 5), (5, 6), (-2, 6), (-3, -2), (-3, 0)]
    assert plot.categories[1:3] == ["Profit: +1.00", "Losses: -8.00"]


def test_lines_over_different_periods_share_their_categories():
    lines = [Line("History", [2024.5, 2024.75], [1, 2]), Line("adverse", [2024.75, 2025], [2, 3])]
    plot = plot_of(Lines("", lines), Palette())
    assert plot.categories == ["2024Q3", "2024Q4", "2025Q1"]
    assert [series.values for series in plot.series] == [[1, 2, None], [None, 2, 3]]


def test_a_scatter_names_its_points_as_text_in_both_files(lone_run, tmp_path, monkeypatch):
    points = {"Banks": [("=A!B1", 1.0, 0.5), ("Plain", 2.0, 1.5), ("Unnamed", 4.0, 2.0)]}
    chart = Scatter.of("Runs", points, ["=A!B1", "Plain"], levels={"All leave": 1.0})
    section = Section("Runs", list, needs=(), briefing=lambda results: [chart])
    monkeypatch.setattr("plimsoll.report.contents.sections", lambda: [section])
    drawn, level = charts(slides_of(lone_run, tmp_path))[-1].plots[0].series
    assert (drawn.values, level.values) == ((0.5, 1.5, 2), (1, 1))
    assert drawn.points[0].data_label.text_frame.text == "=A!B1"
    write_workbook(lone_run, tmp_path / "run.xlsx")
    (excel,) = openpyxl.load_workbook(tmp_path / "run.xlsx")["Runs"]._charts
    assert [float(point.v) for point in excel.series[0].xVal.numRef.numCache.pt] == [1, 2, 4]
    with zipfile.ZipFile(tmp_path / "run.xlsx") as archive:
        parts = [archive.read(name) for name in archive.namelist() if "charts/chart" in name]
    assert not any(b"<c:f>A!B1" in part for part in parts)


def test_the_suffix_picks_the_format(lone_run, tmp_path, cli):
    export = ("export", lone_run.id, "--warehouse", lone_run.folder.parents[1], "-o")
    assert cli(*export, tmp_path / "a.PPTX").code == cli(*export, tmp_path / "a.html").code == 0
    assert len(Presentation(tmp_path / "a.PPTX").slides) > 4
    page = (tmp_path / "a.html").read_bytes()
    assert page.replace(f" Digest {lone_run.digest}.".encode(), b"") == lone_run.report.read_bytes()
    assert lone_run.digest.encode() in page


@pytest.mark.parametrize(
    ("options", "message"),
    [(["a.docx"], "writes no '.docx' files"), (["a.xlsx", "--format", "pptx"], "asks for pptx")],
)
def test_a_wrong_suffix_is_refused_before_any_run_is_opened(options, message, tmp_path, cli):
    name, *others = options
    done = cli("export", "no-such-run", "-o", tmp_path / "new" / name, *others)
    assert done.code and message in done.err and not (tmp_path / "new").exists()
