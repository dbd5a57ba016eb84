"""Columns that are counted from Parquet's pages must have the counts that Arrow reads."""

import collections
import datetime as dt
import decimal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import beam_fk as fk
from beam_fk._reading import InputError, plan_input
from beam_fk._reading.columnar import parquet, tallies
from tests.cli.command import answers

ROWS = 6000
COUNTED = {
    "text": pa.array(["", "a", "é" * 40, "b", None]),
    "large": pa.array(["x", "y"], pa.large_string()),
    "bytes": pa.array([b"\xff", b"", None]),
    "coded": pa.array(["p", "q", None, "r"]).dictionary_encode(),
    "long": pa.array([-(2**63), 2**63 - 1, *range(70)]),
    "unsigned": pa.array([2**64 - 1, 0], pa.uint64()),
    "word": pa.array([2**32 - 1, 5, None], pa.uint32()),
    "tiny": pa.array([-128, 127], pa.int8()),
    "short": pa.array([65535, 1], pa.uint16()),
    "float": pa.array([0.5, 2.0, float("inf"), None], pa.float32()),
    "double": pa.array([0.1, -3.0]),
    "date": pa.array([dt.date(1969, 12, 31), dt.date(2024, 2, 29), None]),
    "constant": pa.array([7]),
    "absent": pa.array([None], pa.string()),
}
LEFT_TO_ARROW = {
    "flag": pa.array([True, False, None]),
    "price": pa.array([decimal.Decimal("1.50"), None], pa.decimal128(5, 2)),
    "moment": pa.array([0, 1], pa.timestamp("ms")),
    "record": pa.array([{"part": 1}, None]),
}


@pytest.fixture(autouse=True)
def small_files_too(monkeypatch):
    monkeypatch.setattr(parquet, "_TALLIED_BYTES", 0)
    monkeypatch.setattr(tallies, "_CELLS", 3000)


def drawn(values, seed):
    """Some rows in long runs, which are stored as such, and the others at random."""
    picks = np.random.default_rng(seed).integers(len(values), size=ROWS)
    picks[1000:2500].sort()
    return values.take(picks)


def counts(path, any_order, workers=1):
    """Return the counts of each column, and the columns that came as runs."""
    found, runs = collections.defaultdict(collections.Counter), set()
    with plan_input([str(path)], any_order=any_order, workers=workers) as planned:
        for table in planned.tables():
            for name, column in zip(table.column_names, table.columns, strict=True):
                found[name].update(column.to_pylist())
                runs |= {name} if pa.types.is_run_end_encoded(column.type) else set()
    return found, runs


@pytest.mark.parametrize("version", ["1.0", "2.0"])
@pytest.mark.parametrize("codec", ["none", "snappy", "gzip", "brotli", "zstd", "lz4"])
def test_the_counts_are_those_of_the_rows(tmp_path, tiny_pieces, codec, version):
    columns = (COUNTED | LEFT_TO_ARROW).items()
    table = pa.table({name: drawn(values, seed) for seed, (name, values) in enumerate(columns)})
    table = table.append_column(
        pa.field("required", pa.int32(), False), [np.arange(ROWS, dtype="i4") % 9]
    )
    table = table.append_column("distinct", [np.arange(ROWS)])
    options = {"data_page_version": version, "write_page_checksum": True, "write_batch_size": 333}
    pq.write_table(
        table, path := tmp_path / "t.parquet", 2003, compression=codec, data_page_size=99, **options
    )
    found, runs = counts(path, True, workers=2)
    assert (found, set()) == counts(path, False)
    assert runs == {*COUNTED, "required"}


@pytest.mark.parametrize("dictionary_bytes", [200, 1 << 20])
def test_a_column_that_stops_repeating_is_read_on_by_arrow(tmp_path, dictionary_bytes):
    numbers = np.arange(4 * ROWS)
    table = pa.table({"a": np.where(numbers < 2.5 * ROWS, numbers % 3, numbers), "b": numbers % 5})
    path = tmp_path / "t.parquet"
    pq.write_table(table, path, ROWS, dictionary_pagesize_limit=dictionary_bytes)
    assert counts(path, True) == (counts(path, False)[0], {"a", "b"})


@pytest.mark.parametrize("codec", ["none", "snappy"])
def test_damage_gives_an_error_or_what_arrow_reads(tmp_path, codec):
    rng, path = np.random.default_rng(0), tmp_path / "t.parquet"
    table = pa.table({name: drawn(COUNTED[name], 1)[900:1200] for name in ("text", "word")})
    pq.write_table(table, path, compression=codec, store_schema=False, write_statistics=False)
    good, refused = path.read_bytes(), 0
    truth, runs = counts(path, True)
    assert runs == {"text", "word"}
    for place in range(4, len(good) - 8):
        path.write_bytes(
            good[:place] + bytes([good[place] ^ rng.integers(1, 256)]) + good[place + 1 :]
        )
        outcomes = []
        for any_order in (True, False):
            try:
                outcomes.append(counts(path, any_order)[0])
            except InputError:
                outcomes.append(None)
        refused += outcomes[0] is None
        # Arrow may object to a field that has no bearing on the counts.
        assert outcomes[0] == outcomes[1] or outcomes == [truth, None], place
    assert refused > 100


def test_a_wrong_checksum_is_refused(tmp_path):
    path = tmp_path / "t.parquet"
    pq.write_table(
        pa.table({"a": ["left", "right"] * 500}), path, compression="none", write_page_checksum=True
    )
    path.write_bytes(path.read_bytes().replace(b"left", b"lift", 1))
    with pytest.raises(InputError, match="CRC"):
        counts(path, True)


@pytest.mark.parametrize(
    "flags", [[], ["--by", "b"], ["--column", "a,b"], ["--method", "few-writes"]]
)
def test_the_command_answers_as_it_does_without_dictionaries(tmp_path, flags):
    table = pa.table({"a": drawn(COUNTED["text"], 0), "b": drawn(COUNTED["word"], 1)})
    table = table.append_column("c", pa.array([1.5, float("nan"), 0.0, -0.0] * (ROWS // 4)))
    paths = tmp_path / "coded.parquet", tmp_path / "plain.parquet"
    for path, coded in zip(paths, (True, False), strict=True):
        pq.write_table(table, path, 2000, use_dictionary=coded)
    assert answers("profile", paths[0], *flags) == answers("profile", paths[1], *flags)
    assert fk.profile(paths[0]) == fk.profile(table)


def test_run_end_encoded_arrays_are_items():
    runs = pa.RunEndEncodedArray.from_arrays([3, 4, 9, 10], ["a", None, "b", "a"])
    for array in (runs, runs[2:5], runs[4:4], pa.chunked_array([runs[:0], runs[8:], runs])):
        for weights in (None, [1] * len(array)):
            (sketch := fk.sketches.create()).update(array, weights)
            expected = collections.Counter(array.to_pylist())
            assert (sketch.missing, sketch.support()) == (expected.pop(None, 0), expected)
