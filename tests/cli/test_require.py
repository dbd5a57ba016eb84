import re

import numpy as np
import pytest

from tests.cli.command import DAY, MONDAY, Page, attempt, parquet, record, stored

HOLDS, FAILS, UNDECIDED = 0, 3, 4


def gate(*arguments, rules, flags=("--json",)):
    return attempt(*arguments, *(f"--require={rule}" for rule in rules), *flags)


def verdicts(outcome):
    return [[each["verdict"] for each in line["requirements"]] for line in outcome.objects]


@pytest.fixture
def small(tmp_path):
    """99 rows with 3 values, and one missing."""
    return stored(tmp_path / "small.avro", record(["a", "b", "c", None], [96, 2, 1, 1]))


@pytest.fixture
def large(tmp_path):
    return stored(tmp_path / "large.avro", record(np.arange(100_000)))


@pytest.mark.parametrize(
    ("true", "false"),
    [
        ("count == 99", "count != 99"),
        ("missing <= 1%", "missing < 1%"),
        ("missing=1", "missing > 1"),
        ("distinct >= 3", "F0 > 3"),
        ("duplicates == 96", "duplicates < 96%"),
        ("self-join size == 9_221", "self_join_size < 9e3"),
        ("F4 > 8e7", "f0.5 > 13"),
        ("skew > 2.8", "skew > 2.9"),
        ("entropy < .3", "entropy < -1"),
        ("rare(3) == 2", "rare(2) < 33%"),
    ],
)
def test_exact_figures_are_decided(small, true, false):
    assert gate("query", small, rules=[true]).status == HOLDS
    outcome = gate("query", small, rules=[true, false])
    assert (outcome.status, verdicts(outcome)) == (FAILS, [["holds", "fails"]])
    assert outcome.err.endswith(" fails for c.\n")


def test_the_interval_decides_and_a_failure_outranks_a_doubt(large):
    rules = ["distinct > 90000", "distinct > 99900", "distinct < 90000"]
    assert [gate("query", large, rules=[rule]).status for rule in rules] == [
        HOLDS,
        UNDECIDED,
        FAILS,
    ]
    outcome = gate("query", large, rules=rules)
    assert (outcome.status, verdicts(outcome)) == (FAILS, [["holds", "undecided", "fails"]])


def test_the_epsilon_that_is_advised_decides(tmp_path):
    path = parquet(tmp_path / "ids.parquet", id=np.arange(30_000))
    outcome = gate("profile", path, rules=["duplicates == 0"])
    epsilon = outcome.objects[0]["requirements"][0]["epsilon"]
    assert outcome.status == UNDECIDED
    assert f"--epsilon {epsilon}" in outcome.err
    assert gate("profile", path, "--epsilon", epsilon, rules=["duplicates == 0"]).status == HOLDS


def test_what_has_no_figure_or_no_rows_does_not_pass(tmp_path):
    signed = stored(tmp_path / "signed.avro", record(["a", "b"], [-1, 3]))
    outcome = gate("query", signed, rules=["entropy < 9"])
    assert outcome.status == UNDECIDED
    assert outcome.objects[0]["requirements"] == [
        {"require": "entropy < 9", "verdict": "undecided", "found": None, "epsilon": None}
    ]
    outcome = gate("query", stored(tmp_path / "none.avro"), rules=["missing == 0"])
    assert outcome.status == UNDECIDED
    assert "no rows" in outcome.err


def test_every_row_is_judged_in_the_table_and_the_report(tmp_path):
    days = [record(["a", None], [9, n], start=MONDAY + n * DAY) for n in range(3)]
    store, copy, page = stored(tmp_path / "d.avro", *days), tmp_path / "c.avro", tmp_path / "r.html"
    rules = ["missing < 15%", "duplicates > 0"]
    outcome = gate("query", store, rules=rules, flags=["--report", page, "--save", copy])
    assert outcome.status == FAILS
    assert "duplicates" in outcome.out.splitlines()[0]
    assert re.search(r"^c +2024-01-02 +holds: 10.0% +holds$", outcome.out, re.MULTILINE)
    assert re.search(r"^c +2024-01-03 +FAILS: 18.2% +holds$", outcome.out, re.MULTILINE)
    sentence = "missing < 15% fails for c, 2024-01-03."
    assert outcome.out.endswith(f"{sentence}\nduplicates > 0 holds.\n")
    assert {sentence, "FAILS: 18.2%", "holds: 10.0%"} <= set(Page(page).texts)
    assert gate("query", copy, "--window", "all", rules=rules).status == HOLDS


def test_a_report_of_many_keys_keeps_the_one_that_fails(tmp_path):
    store = stored(tmp_path / "k.avro", *(record([1], [n + 1], key=f"k{n}") for n in range(45)))
    gate("query", store, rules=["count > 1"], flags=["--report", tmp_path / "r.html"])
    assert "c, key k0" in Page(tmp_path / "r.html").texts


@pytest.mark.parametrize(
    ("true", "false"),
    [
        ("drift < 0.5", "drift < 10%"),
        ("only_left == 1", "only_left < 33%"),
        ("unmatched_right <= 10%", "unmatched_right == 0"),
        ("missing_change == 9%", "missing_change < 9%"),
        ("missing == 10%", "missing < 2%"),
        ("missing_left == 1%", "duplicates_left == 87"),
        ("join_size == 7682", "l1_distance < 5"),
    ],
)
def test_a_comparison_has_its_own_figures_and_those_of_b(small, tmp_path, true, false):
    new = stored(tmp_path / "new.avro", record(["a", "b", "z", None], [80, 1, 9, 10]))
    assert gate("compare", small, new, rules=[true], flags=()).status == HOLDS
    outcome = gate("compare", small, new, rules=[true, false])
    assert (outcome.status, verdicts(outcome)) == (FAILS, [["holds", "fails"]])
