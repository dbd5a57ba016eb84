import io
import math
import re
import sys

import numpy as np
import pytest
from rich.cells import cell_len

from beam_fk.cli._answers.ranks import rank_curve
from beam_fk.cli._output import printing
from beam_fk.cli._output.text import estimate_text
from beam_fk.cli._settings import figures
from beam_fk.cli._sketches.progress import progress_bar
from beam_fk.sketches import Estimate
from tests.cli.command import DAY, HOUR, MONDAY, Page, answers, record, run, stored, zipf

AWKWARD = ["<script>alert(1)</script>", "$x$", "[bold]", "\x1b[31mred", "a\nb", "日本語", "\u202ez"]


@pytest.fixture
def table(tmp_path):
    return lambda *records, flags=(): (
        run("query", stored(tmp_path / "s.avro", *records), *flags).out
    )


@pytest.fixture
def report(table, tmp_path):
    def make(*records):
        table(*records, flags=["--report", tmp_path / "r.html"])
        return Page(tmp_path / "r.html")

    return make


def test_the_table(table):
    assert table(record(["ORD"] * 3000 + ["ATL"] * 1000 + [None], column="dest")) == (
        "column  count  missing  distinct  self-join size              F3  skew  entropy\n"
        "------  -----  -------  --------  --------------  --------------  ----  -------\n"
        "dest    4,000        1         2      10,000,000  28,000,000,000  1.25    0.811\n"
        "\n"
        "hot in dest  count  share\n"
        "-----------  -----  -----\n"
        "ORD          3,000  75.0%\n"
        "ATL          1,000  25.0%\n"
        "\n"
        "Skew is 1 when all keys are equally frequent. Entropy is in bits. Every figure is exact.\n"
    )


def test_estimates_show_their_margins(table):
    text = table(record(zipf(200_000, 0)))
    assert text.splitlines()[2].count("±") == 5
    assert "95% intervals" in text


def test_many_rows_show_one_hot_key_each_unless_asked(table):
    days = [record(["hot", "hot", "cold"], start=MONDAY + n * DAY) for n in range(20)]
    assert re.search(r"^c +2024-01-20 .* hot +66\.7%$", table(*days), re.MULTILINE)
    assert "cold" not in table(*days)
    assert table(*days, flags=["--top", 2]).count("cold") == 20


def test_shares_of_signed_weights_are_of_the_absolute_total(table):
    text = table(record(["a", "b"], [-3, 1]))
    assert re.search(r"^a +-3 +75\.0%$", text, re.MULTILINE)
    assert "No entropy" in text


def test_a_narrow_terminal_gets_every_figure_whole(table, monkeypatch):
    sketch = record(["a"], [10**4])
    cells = set(table(sketch).split())
    monkeypatch.setattr(printing, "terminal_width", lambda: 50)
    assert set(table(sketch).split()) == cells
    assert max(map(len, table(sketch).splitlines())) <= 50


def test_items_stay_text_in_the_table(table):
    text = table(record(AWKWARD, column="\x1b[2J", key="[red]"))
    assert text.replace("\n", "").isprintable()
    for shown in (*AWKWARD[:3], r"\x1b[31mred", r"a\nb", r"\u202ez", r"\x1b[2J", "[red]"):
        assert shown in text
    assert len(set(map(cell_len, text.split("\n\n")[1].splitlines()))) == 1


def test_items_stay_text_in_the_report(report):
    page = report(record(AWKWARD, column="<img src=x>", key="</h2><b>"), record([1]))
    assert not {"script", "img", "b"} & set(page.tags)
    assert {*AWKWARD[:3], r"\x1b[31mred", "<img src=x>", "</h2><b>"} <= set(page.texts)


def test_long_items_are_counted_whole_and_visibly_shortened(table, tmp_path):
    items = [f"{'a' * 400}{middle}{'z' * 400}" for middle in "112"]
    assert table(record(items)).count("zzz (801 long)") == 2
    [line] = answers("query", tmp_path / "s.avro")
    assert [hitter["item"] for hitter in line["heavy_hitters"]] == items[1:]


def test_the_report_is_one_file_with_every_plot(report):
    page = report(*(record(zipf(40_000, n), start=MONDAY + n * DAY) for n in (0, 1, 3)))
    titles = {"Hot keys", "Frequency by rank", "Distinct items", "Entropy (bits)", "Skew"}
    assert titles <= set(page.texts)
    assert "120,000" in page.texts
    assert ("class", "band") in page.attributes
    assert not {"script", "link", "img", "iframe"} & set(page.tags)
    assert all(value.startswith("#") for name, value in page.attributes if name in ("href", "src"))
    assert not any("nan" in value for _, value in page.attributes)


def test_the_report_shows_missing_values_and_explains_each_figure(report):
    page = report(*(record(["a", *[None] * 7 * n], start=MONDAY + n * DAY) for n in (1, 2)))
    assert page.texts[page.texts.index("missing") + 1 :][:2] == ["21", "rows with no value"]
    assert "2024-01-03: 14" in page.texts
    for figure in figures.OF_PROFILES:
        assert figure.meaning in page.texts[page.texts.index(figure.heading) :][:3]


def test_a_list_that_is_noise_is_called_so(table, tmp_path):
    flat = record(np.arange(200_000), np.arange(1, 200_001))
    assert "No key stands out in c" in table(flat)
    assert "No key stands out" in run("query", tmp_path / "s.avro", "--json").err
    assert "No key stands out in c" in table(record(np.arange(200_000)))
    assert "stands out" not in table(record(zipf(200_000, 0)))


def test_overlapping_windows_are_not_added_up_in_the_report(report):
    page = report(record([1] * 7, start=MONDAY), record([1] * 9, start=MONDAY + HOUR))
    assert "16" not in page.texts
    assert any("cannot be merged" in text for text in page.texts)


def test_a_report_of_many_keys_keeps_the_largest(report):
    page = report(*(record([1], [n + 1], key=f"k{n}") for n in range(45)), record([], key="none"))
    assert "k5" in page.texts
    assert "k4" not in page.texts
    assert any("6 more" in text for text in page.texts)


def test_a_report_of_nothing(report):
    assert "The input has no rows." in report().texts
    assert "h2" in report(record([])).tags


@pytest.mark.parametrize("ids", [zipf(400_000, 3), np.arange(200_000) // 4])
def test_the_rank_curve_follows_the_truth_into_the_tail(ids):
    truth = np.sort(np.bincount(ids))[::-1]
    curve = rank_curve(record(ids).sketch)
    assert curve[-1][0] == pytest.approx(np.count_nonzero(truth), rel=0.2)
    held = [point.lower <= truth[rank - 1] <= point.upper for rank, point in curve[:-5]]
    assert np.mean(held) >= 0.9


@pytest.mark.parametrize(
    ("estimate", "text"),
    [
        (Estimate(14546331.0, 14546331.0, 14546331.0, True), "14,546,331"),
        (Estimate(164_445.3, 160_000, 169_000, False), "164,400 ±2.8%"),
        (Estimate(2_444_449, 2_444_440, 2_444_460, False), "2,444,450 ±0.01%"),
        (Estimate(3.2e15, 3.1e15, 3.3e15, False), "3.200e15 ±3.1%"),
        (Estimate(100, 90, 900, False), "100 (90 to 900)"),
        (Estimate(0, -5, math.inf, False), "0 (-5 to inf)"),
        (Estimate(math.inf, math.inf, math.inf, False), "inf"),
    ],
)
def test_estimate_text(estimate, text):
    assert estimate_text(estimate) == text


def test_a_terminal_is_shown_progress(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with progress_bar(1000, lambda: (500, 12_345)):
        pass
    assert "12,345 rows" in terminal.getvalue()
    assert "50%" in terminal.getvalue()
