"""Groups must be what one sketch for each would be."""

import collections
import datetime as dt
import pickle
import zlib
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

from beam_fk import sketches
from beam_fk.sketches._core import parameters_of, profile_of
from beam_fk.sketches._groups import (
    GroupedRows,
    Groups,
    Labels,
    Ledger,
    Runs,
    SmallAnswers,
    Tallier,
    WindowGrid,
    decode_groups,
    encode_groups,
    figures_of,
    grouping_of,
    joined,
    opened,
    packed,
)
from beam_fk.sketches._items import column_of
from beam_fk.sketches._keys import keys_of

EPSILON = 0.3  # 228 items are counted exactly.
PARAMETERS = parameters_of("recursive", None, EPSILON, 0)
PS = [0.0, 0.5, 2.0, 3.0]
VALUES = [None, 2**70, -1.5, "", "é", b"\0", dt.date(2024, 1, 1), ("a", 1), *range(2000)]


def sketch_of(items, weights=None, **options):
    sketch = sketches.create(**{"epsilon": EPSILON, **options})
    sketch.update(items, weights)
    return sketch


def assorted(seed, lowest=1):
    rng = np.random.default_rng(seed)
    return [
        sketch_of(
            [VALUES[i] for i in rng.integers(span, size=size)], rng.integers(lowest, 400, size)
        )
        for size, span in [(0, 1), (1, 1), (9, 9), (200, 30), (3000, 2000), (900, 220), (40, 12)]
    ]


def tallied(keys, items, weights=None, runs=None, parts=3):
    tallier = Tallier(PARAMETERS, slack=2)
    for rows in np.array_split(np.arange(len(keys)), parts):
        own = None if runs is None else runs.take(rows)
        labels, owners = Labels.of_rows(len(rows), [keys[row] for row in rows], own)
        column = column_of([items[row] for row in rows])
        numbers = None if weights is None else weights[rows]
        tallier.add_rows(GroupedRows(labels, grouping_of(owners, labels), column, numbers))
    return tallier.drain()


@pytest.mark.parametrize("lowest", [1, -400])
@pytest.mark.parametrize("top", [0, 3, 100])
def test_answers_are_those_of_the_sketches_to_the_last_bit(lowest, top):
    originals = assorted(0, lowest)
    groups = pickle.loads(pickle.dumps(Groups.of(originals)))
    assert list(groups.large) == [4]
    figures, small = figures_of(groups, PS, top), SmallAnswers(groups).profiles(PS, top)
    hitters = figures.hitters
    for group, (sketch, answer) in enumerate(zip(originals, small, strict=True)):
        expected = profile_of(sketch, PS, top)
        assert group in groups.large or answer == expected
        assert {p: each.at(group) for p, each in figures.moments.items()} == expected.moments
        assert figures.entropy.at(group) == expected.entropy
        assert figures.duplicates.at(group) == sketch.duplicates()
        assert (figures.count[group], figures.missing[group]) == expected[:2]
        listed = range(*hitters.offsets[group : group + 2])
        found = [(hitters.values[hitters.codes[h]], *(n[h] for n in hitters[3:])) for h in listed]
        assert found == expected.heavy_hitters


def test_merging_and_subtracting_agree_with_the_sketches():
    left, right = assorted(1), assorted(2)[::-1]
    codes = np.tile(np.arange(len(left)), 2)
    for sign, other in ((1, Groups.of(right)), (-1, Groups.of(right).negated())):
        merged = Groups.concat([Groups.of(left), other]).merged(codes, len(left))
        for group, (a, b) in enumerate(zip(left, right, strict=True)):
            expected, found = a + b if sign > 0 else a - b, merged.sketch(group)
            assert (found.count, found.missing) == (expected.count, expected.missing)
            assert found.moment(2) == pytest.approx(expected.moment(2))
            assert found.support() == expected.support()


def test_only_alike_sketches_that_merge_are_merged():
    unlike = Groups.concat([Groups.of([sketch_of([1])]), Groups.of([sketch_of([1], seed=1)])])
    ordered = Groups.of([sketch_of([1], method="game", epsilon=0.1) for _ in range(2)])
    for groups, message in ((unlike, "seed"), (ordered, "cannot merge")):
        assert groups.merged(np.array([1, 0]), 2).sketch(0).count == 1
        with pytest.raises(ValueError, match=message):
            groups.merged(np.array([0, 0]), 1)


def test_rows_become_sketches_when_they_outgrow_the_exact_counts():
    rng = np.random.default_rng(3)
    keys, items = rng.zipf(1.6, 6000).tolist(), [VALUES[i] for i in rng.integers(2000, size=6000)]
    weights = rng.integers(-1, 4, 6000)
    ledger = tallied(keys, items, weights).merged()
    assert len(ledger) == len(set(keys)) > len(ledger.groups.large) > 2
    for group, key in enumerate(ledger.labels.key_list()):
        rows = [row for row, each in enumerate(keys) if each == key]
        expected, found = (
            sketch_of([items[r] for r in rows], weights[rows]),
            ledger.groups.sketch(group),
        )
        assert found.internal.totals == expected.internal.totals
        assert (found.missing, found.support()) == (expected.missing, expected.support())


def test_only_one_group_s_weights_can_overflow():
    huge = np.full(4, 2**62 - 1)
    assert tallied(list("aabb"), [1] * 4, huge, parts=1).groups.sketch(0).count == 2**63 - 2
    for parts in (1, 4):
        with pytest.raises(OverflowError):
            tallied(list("aaab"), [1] * 4, huge, parts=parts)


@pytest.mark.parametrize(
    "grid", [WindowGrid(60, 1), WindowGrid(50, 7, 3), WindowGrid(5, 20), WindowGrid(10, 10, 4)]
)
def test_windows_are_unfolded_from_their_slices(grid):
    rng = np.random.default_rng(4)
    times, keys = rng.integers(-300, 300, 400), rng.integers(2, size=400).tolist()
    ledger = tallied(keys, list(range(400)), runs=grid.runs(times))
    buckets = {}
    for packet in packed(ledger, grid, 1000):
        for bucket, part in packet.dealt(3):
            buckets.setdefault(bucket, []).append(part)
    found = [
        ((table.keys[g], table.starts[g]), set(table.groups.sketch(g).support()))
        for parts in buckets.values()
        for table in opened(parts, PARAMETERS).merged().tables(grid)
        for g in range(len(table.groups))
    ]
    expected = {}
    for start in range(grid.offset - 400 * grid.period, 300, grid.period):
        for row in np.flatnonzero((start <= times) & (times < start + grid.size)).tolist():
            expected.setdefault((keys[row], start), set()).add(row)
    assert (dict(found), len(found)) == (expected, len(expected))


def test_long_values_are_cut_into_pieces_that_merge_again():
    items = [f"{n % 70:0500}" for n in range(100)] + [None, "short"]
    keys, weights = ["a"] * 90 + ["b"] * 12, np.array([2, -1] * 51)
    ledger = tallied(keys, items, weights)
    pieces = list(packed(ledger, None, 4000))
    assert max(len(pickle.dumps(piece)) for piece in pieces) < 9000
    whole = opened(pieces, PARAMETERS).merged()
    assert encode_groups(whole.groups) == encode_groups(ledger.groups)


def contents(ledger):
    """Each group's sketch, by its column, the type and value of its key, and its windows."""
    labels, stored = ledger.labels, encode_groups(ledger.groups).to_pylist()
    columns = [labels.titles[code] for code in labels.columns]
    keys = list(map(repr, labels.key_list()))
    names = zip(columns, keys, *(each.tolist() for each in labels.runs), strict=True)
    found = dict(zip(names, zip(labels.names.tolist(), stored, strict=True), strict=True))
    assert len(found) == len(ledger)
    return found


@pytest.mark.parametrize("columns", [1, 3, 40])
@pytest.mark.parametrize(
    "keys",
    [
        [None, 0, -1, 2**63, "", "é", "\ud800", b"x" * 300],
        [None, True, 2.0, ("a", None), dt.date(2024, 1, 1), "plain"],
    ],
)
def test_packets_give_every_group_back_in_one_bucket(keys, columns):
    rng, ledgers = np.random.default_rng(6), []
    for column in range(columns):
        rows = 3000 if column == 0 else 30
        items = [VALUES[i] for i in rng.integers(2000 if column == 0 else 12, size=rows)]
        chosen = [keys[min(i, len(keys)) - 1] for i in rng.zipf(2, rows)]
        weights = rng.choice([1, 1, 7, 8, -3, 2**40], rows)
        one = tallied(chosen, items, weights, Runs.single(rng.choice([0, -5], rows))).merged()
        ledgers.append(Ledger(one.labels.of_column(f"c{column}"), one.groups))
    halves = [Ledger.concat(part) for part in (ledgers[::2], ledgers[1::2]) if part]
    assert halves[0].groups.large
    buckets, found = collections.defaultdict(list), {}
    for packet in (each for half in halves for each in packed(half, None, 20_000)):
        for bucket, part in pickle.loads(pickle.dumps(packet)).dealt(5):
            for own, piece in part.divided(2):
                buckets[bucket, own].append(piece)
    for packets in buckets.values():
        found |= contents(opened(list(joined(packets, 9000)), PARAMETERS).merged())
    assert len(buckets) > 4
    assert found == contents(Ledger.concat(ledgers))


def test_a_key_is_one_whether_or_not_its_neighbours_are_objects():
    ledgers = [tallied(keys, [1, 2], parts=1) for keys in (["a", 7], ["a", (1, 2)], [7.0, 2.5])]
    buckets = collections.defaultdict(list)
    for packet in (each for ledger in ledgers for each in packed(ledger, None, 1000)):
        for bucket, part in packet.dealt(1000):
            buckets[bucket].append(part)
    wholes = [opened(list(joined(parts, 1000)), PARAMETERS).merged() for parts in buckets.values()]
    counts = [(each.labels.key_list(), each.groups.mass.tolist()) for each in wholes]
    assert sorted(counts, key=str) == [(["a"], [2]), ([(1, 2)], [1]), ([2.5], [1]), ([7], [2])]


MOMENTS = [0, 1_500_000_001_000, None, 0]


@pytest.mark.parametrize(
    "array",
    [
        pa.array([2**64 - 1, 0, None, 2**64 - 1], pa.uint64()),
        pa.array(["", None, "é", ""]).dictionary_encode(),
        pa.array([-1, 20_000, None, -1], pa.date32()),
        pa.array(MOMENTS, pa.timestamp("us", "Asia/Tokyo")),
        pa.array([1, 2000, None, 1], pa.timestamp("ns")),
        pa.array(MOMENTS, pa.time64("ns")),
        pa.array(MOMENTS, pa.duration("ms")),
        pa.array([True, False, None, True]),
        pa.array([1.0, 2.5, None, 1.0]),
        pa.array([{"a": None, "b": "x"}, {"a": 1, "b": None}, None, {"a": None, "b": "x"}]),
        pa.array([{"a": {"b": True}}, {"a": None}, None, {"a": {"b": True}}]),
        pa.array([[1, 2], [], None, [1, 2]]),
    ],
    ids=lambda array: str(array.type),
)
def test_keys_come_back_as_they_were_and_hash_alike_from_any_container(array):
    listed, other = keys_of(array), ["p", None, None, "p"]
    for forms, expected in (
        ([array, pa.chunked_array([array[:1], array[1:]]), listed], listed),
        (
            [(array, pa.array(other)), (listed, other), list(zip(listed, other, strict=True))],
            list(zip(listed, other, strict=True)),
        ),
    ):
        labels, owners = zip(*(Labels.of_rows(4, form, None) for form in forms), strict=True)
        assert {tuple(each) for each in owners} == {(0, 1, 2, 0)}
        assert {repr(each.key_list()) for each in labels} == {repr(expected[:3])}
        assert len({each.names.tobytes() for each in labels}) == 1


def test_stored_bytes_are_those_that_a_sketch_opens():
    originals = [*assorted(5, -400), sketch_of(["x" * 200, "y" * 200]), sketch_of([1], seed=3)]
    originals[-2].internal.shed(200)
    expected = [sketch.to_bytes() for sketch in originals]
    stored = encode_groups(Groups.of(originals))
    assert [sketches.from_bytes(each).to_bytes() for each in stored.to_pylist()] == expected
    for blobs, first in (
        (stored, 0),
        (expected, 0),
        (stored[2:], 2),
        (pa.chunked_array([stored]), 0),
    ):
        opened = decode_groups(blobs)
        assert [opened.sketch(g).to_bytes() for g in range(len(opened))] == expected[first:]
    assert len(decode_groups(encode_groups(Groups.of([])))) == 0


def test_version_1_opens():
    blobs = [
        path.read_bytes() for path in sorted((Path(__file__).parents[1] / "golden/v1").iterdir())
    ]
    blobs = [blob for blob in blobs if blob.startswith(b"BFK")]
    opened = decode_groups(blobs)
    assert len(blobs) > 5
    for group, blob in enumerate(blobs):
        assert opened.sketch(group).to_bytes() == sketches.from_bytes(blob).to_bytes()


def test_damage_is_refused_or_read_as_from_bytes_would():
    (good,) = encode_groups(Groups.of([sketch_of(VALUES[:12], [1, 300, -2] * 4)])).to_pylist()
    with pytest.raises(ValueError, match="checksum"):
        decode_groups([good, good[:-1]])
    for place in range(3, len(good) - 4):
        for flip in (1, 0x82):
            body = good[:place] + bytes([good[place] ^ flip]) + good[place + 1 : -4]
            bad = body + zlib.crc32(body).to_bytes(4, "little")
            try:
                expected = sketches.from_bytes(bad).to_bytes()
            except ValueError:
                with pytest.raises(ValueError, match="sketch"):
                    decode_groups([good, bad])
            else:
                assert decode_groups([good, bad]).sketch(1).to_bytes() == expected
