import numpy as np
import pytest

from beam_fk.cli._settings import figures
from tests.cli.command import DAY, MONDAY, Page, answers, holds, record, refusal, run, stored, zipf


@pytest.fixture
def files(tmp_path):
    """Stores two lists of records, as A and B."""
    return lambda a, b: (stored(tmp_path / "a.avro", *a), stored(tmp_path / "b.avro", *b))


def values(line):
    return [
        line[name] and line[name]["value"] for name in ("join_size", "l1_distance", "l2_distance")
    ]


def test_lone_columns_are_compared_whatever_their_names_and_windows(files):
    days = [record([*"xxy"], column="old", start=MONDAY + n * DAY) for n in range(2)]
    pair = files(days, [record([*"xyyzzzz", None], column="new")])
    [line] = answers("compare", *pair)
    assert (line["column"], line["other_column"], line["key"]) == ("old", "new", None)
    assert values(line) == [4 * 1 + 2 * 2, 3 + 4, 5]
    assert [(change["item"], change["count"]) for change in line["changes"]] == [
        ("z", 4),
        ("x", -3),
    ]
    assert answers("compare", *pair, "--top", 0)[0]["changes"] == []
    assert run("compare", *pair).out == (
        "column     drift  join size  L1 distance  L2 distance\n"
        "---------  -----  ---------  -----------  -----------\n"
        "old / new  0.571          8            7            5\n"
        "\n"
        "column     shared  only in A  only in B  unmatched in A  unmatched in B\n"
        "---------  ------  ---------  ---------  --------------  --------------\n"
        "old / new       2          0          1               0               4\n"
        "\n"
        "column     count in A  count in B  missing in A  missing in B  change in missing\n"
        "---------  ----------  ----------  ------------  ------------  -----------------\n"
        "old / new           6           7             0             1             +12.5%\n"
        "\n"
        "old / new: changed most  B - A\n"
        "-----------------------  -----\n"
        "z                           +4\n"
        "x                           -3\n"
        "\n"
        "Drift is from 0 to 1. Shared and only count distinct items, and unmatched counts rows. "
        "Every figure\nis exact.\n"
    )
    names = ("drift", "shared", "only_right", "unmatched_right", "missing_change")
    assert [line[name]["value"] for name in names] == pytest.approx([4 / 7, 2, 1, 4, 1 / 8])
    assert (line["count_left"], line["missing_right"]) == (6, 1)


def test_the_report_of_a_comparison(files, tmp_path):
    pair = files([record(["<b>", "x", None])], [record(["x"] * 3)])
    run("compare", *pair, "--report", tmp_path / "r.html")
    page = Page(tmp_path / "r.html")
    assert {"Overlap", "Changed most", "<b>", "+2", "-33.3%"} <= set(page.texts)
    assert "b" not in page.tags
    for figure in figures.OF_COMPARISONS:
        assert figure.meaning in page.texts[page.texts.index(figure.heading) :][:3]
    assert "overwrite" in refusal("compare", *pair, "--report", pair[1], status=2)


def test_large_streams(files):
    a, b = zipf(300_000, 1), np.append(zipf(300_000, 2), np.full(5000, 77_777))
    [line] = answers("compare", *files([record(a)], [record(b)]))
    before, after = (np.bincount(ids, minlength=100_000) for ids in (a, b))
    truths = [before @ after, np.abs(after - before).sum(), np.linalg.norm(after - before)]
    assert values(line) == pytest.approx(truths, rel=0.04)
    assert line["changes"][0]["item"] == 77_777
    assert line["shared"]["value"] == pytest.approx(np.count_nonzero(before * after), rel=0.1)
    drift = np.abs(after / len(b) - before / len(a)).sum() / 2
    assert line["drift"]["value"] == pytest.approx(drift, abs=0.02)
    [line] = answers("compare", *files([record(a)], [record(b + 100_000)]))
    assert holds(line["join_size"], 0)


def test_several_columns_pair_by_name(files):
    a = [record([1], column="x"), record([1], column="y")]
    outcome = run("compare", *files(a, [record([1, 1], column="y")]), "--json")
    assert [(line["column"], values(line)) for line in outcome.objects] == [("y", [2, 1, 1])]
    assert "left out x" in outcome.err
    assert "no column in common" in refusal("compare", *files(a, [record([1], column="z")]))


def test_a_key_on_one_side_only_meets_an_empty_sketch(files):
    a = [record([1], key="both"), record([1, 1], key="old")]
    found = answers("compare", *files(a, [record([1], key="both"), record([1], key="new")]))
    assert {line["key"]: values(line) for line in found} == {
        "both": [1, 0, 0],
        "new": [0, 1, 1],
        "old": [0, 2, 2],
    }
    assert [line["drift"] is None for line in found] == [False, True, True]


def test_keys_are_merged_when_the_other_side_has_none(files):
    pair = files([record([1], key="k"), record([1], key="l")], [record([1])])
    outcome = run("compare", *pair, "--json")
    assert [values(line) for line in outcome.objects] == [[2, 1, 1]]
    assert "merged the keys" in outcome.err


@pytest.mark.parametrize(
    ("a", "b", "warned"),
    [
        (["1", "2"], [1, 2], True),
        (np.arange(20_000), np.arange(20_000).astype(str), True),
        ([("a", 1)], [("a", "1")], True),
        ([1.5], [2], False),
        (["1", 1], [1], False),
        ([], [1], False),
    ],
)
def test_text_beside_numbers_is_warned_of(files, a, b, warned):
    assert ("never match" in run("compare", *files([record(a)], [record(b)])).err) == warned


def test_text_keys_beside_number_keys_are_warned_of(files):
    assert "the keys of" in run("compare", *files([record([1], key="1")], [record([1], key=1)])).err


def test_a_stable_sketch_gives_its_own_distance(files):
    a, b = ([record(items, method="stable", p=1)] for items in ([1, 1, 2], [2, 3]))
    [line] = answers("compare", *files(a, b))
    assert (values(line), line["changes"]) == ([None, 3, None], None)


def test_sketches_that_cannot_be_compared_say_why(files):
    assert "seed" in refusal("compare", *files([record([1])], [record([1], seed=1)]))
    for settings, cause in (
        ({"method": "game"}, "recursive"),
        ({"method": "stable", "p": 0.5}, "L1"),
    ):
        assert cause in refusal("compare", *files(*[[record([1], **settings)]] * 2))
    assert "no sketches" in refusal("compare", *files([], [record([1])]))
