import datetime
import decimal
import gzip
import io
import uuid
import zlib

import fastavro
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import zstandard
from hypothesis import given
from hypothesis import strategies as st

from beam_fk._reading.columnar import parquet as parquet_module
from beam_fk._reading.settings import InputError
from tests.reading.reading import SEEDED, read, refusal

MOMENT = datetime.datetime(2024, 1, 2, 3, tzinfo=datetime.UTC)
NUMBERED = [{"v": f"item {i}", "w": None if i == 777 else i} for i in range(1000)]
MARKER = b"m" * 15 + b"!"
# fastavro needs further packages to write these.
PACKERS = {
    "snappy": lambda data: pa.compress(data, "snappy", True) + zlib.crc32(data).to_bytes(4),
    "zstandard": zstandard.compress,
}


def parquet(records, **options):
    sink = io.BytesIO()
    pq.write_table(pa.Table.from_pylist(records), sink, row_group_size=90, **options)
    return sink.getvalue()


def avro(records, fields=(("v", "string"), ("w", ["null", "long"])), **options):
    schema = {"type": "record", "name": "R", "fields": [{"name": n, "type": t} for n, t in fields]}
    sink = io.BytesIO()
    fastavro.writer(sink, schema, records, sync_interval=500, sync_marker=MARKER, **options)
    return sink.getvalue()


def test_parquet_keeps_types_and_reaches_nested_fields(file):
    first = {"u": {"id": 1, "tags": ["x"]}, "a.b": b"\xff", "t": MOMENT, "d": decimal.Decimal(2)}
    result = read(file("a.parquet", parquet([first, {}])))
    assert result.values == {
        "u.id": [1, None],
        "a.b": [b"\xff", None],
        "t": [MOMENT, None],
        "d": [2, None],
    }
    assert "u.tags" in result.notes


def test_parquet_reads_only_the_columns_needed(file):
    content = bytearray(parquet(NUMBERED[:50]))
    offset = pq.read_metadata(io.BytesIO(content)).row_group(0).column(0).data_page_offset
    content[offset : offset + 20] = b"\xff" * 20
    path = file("a.parquet", bytes(content))
    assert read(path, "w").values["w"] == list(range(50))
    assert "a.parquet cannot be read as Parquet" in refusal(path, "v")


def test_parquet_text_with_few_values(file, monkeypatch):
    monkeypatch.setattr(parquet_module, "_PROBE_ROWS", 64)
    records = [{"v": "ab"[i % 2], "w": str(i % 3)} for i in range(900)]
    result = read(file("a.parquet", parquet(records)), weight="w")
    assert result.values == {"v": ["a", "b"] * 450, "weight": [0, 1, 2] * 300}


def test_parquet_far_dates_as_spark_writes_them(file):
    end = datetime.datetime(9999, 12, 31)
    content = parquet([{"t": end}], use_deprecated_int96_timestamps=True)
    assert read(file("a.parquet", content)).values == {"t": [end]}


def test_parquet_text_that_is_not_utf8(file):
    content = parquet([{"v": "abcd"}], compression="none").replace(b"abcd", b"ab\xffd")
    assert "UTF8" in refusal(file("a.parquet", content))


def test_no_damaged_byte_in_a_parquet_footer_gets_past_as_a_crash(file):
    content = parquet([{"v": "a", "w": None}, {"v": "b", "w": 1}], store_schema=False)
    footer = len(content) - 8 - int.from_bytes(content[-8:-4], "little")
    refused = 0
    for at in range(footer, len(content)):
        damaged = content[:at] + bytes([content[at] ^ 0x10]) + content[at + 1 :]
        try:
            read(file("a.parquet", damaged))
        except InputError as error:
            assert str(error).isprintable()
            refused += 1
    assert refused > 20


def test_avro_unions_logical_types_and_named_records(file):
    user = {"type": "record", "name": "U", "fields": [{"name": "id", "type": "int"}]}
    fields = [
        ("v", ["null", "long", "string"]),
        ("t", {"type": "long", "logicalType": "timestamp-millis"}),
        ("all", {"type": "array", "items": user}),
        ("one", ["null", "U"]),
        ("next", ["null", "R"]),
    ]
    records = [
        {"v": 1, "t": MOMENT, "all": [], "one": {"id": 5}, "next": None},
        {"v": "1", "t": MOMENT, "all": [], "one": None, "next": None},
    ]
    result = read(file("a.avro", avro(records, fields)), time="t")
    assert result.values == {"v": [1, "1"], "one.id": [5, None], "time": [MOMENT] * 2}


def logical(kind, name, **more):
    return {"type": kind, "logicalType": name, **more}


AVRO_VALUES = {
    "boolean": ("boolean", st.booleans()),
    "long": ("long", st.integers(-(2**63), 2**63 - 1)),
    "float": ("float", st.floats(width=32, allow_nan=False)),
    "double": ("double", st.floats(allow_nan=False)),
    "string": ("string", st.text(max_size=70)),
    "bytes": ("bytes", st.binary()),
    "fixed": ({"type": "fixed", "name": "F", "size": 2}, st.binary(min_size=2, max_size=2)),
    "enum": ({"type": "enum", "name": "E", "symbols": ["A", "B"]}, st.sampled_from("AB")),
    "date": (logical("int", "date"), st.dates()),
    "time": (logical("long", "time-micros"), st.times()),
    "instant": (logical("long", "timestamp-micros"), st.just(MOMENT)),
    "local": (logical("long", "local-timestamp-millis"), st.just(MOMENT.replace(tzinfo=None))),
    "decimal": (logical("bytes", "decimal", precision=9, scale=2), st.decimals(-99, 99, places=2)),
    "mixed": (["long", "string"], st.integers(0, 9) | st.text(max_size=2)),
}
TREE = {"type": "map", "values": {"type": "array", "items": ["null", "double", "R"]}}


@SEEDED
@given(st.data(), st.lists(st.sampled_from(list(AVRO_VALUES)), min_size=1, max_size=4, unique=True))
def test_reads_what_fastavro_writes(file, data, names):
    kinds = {name: AVRO_VALUES[name][0] for name in names}
    fields = [(n, [*(k if isinstance(k, list) else [k]), "null"]) for n, k in kinds.items()]
    record = st.fixed_dictionaries({name: AVRO_VALUES[name][1] | st.none() for name in names})
    records = data.draw(st.lists(record, max_size=6))
    nested = [{"tree": {"k": [None, 0.5, {"tree": {}, **r}]}, **r} for r in records]
    path = file("a.avro", avro(nested, [("tree", TREE), *fields]))
    wanted = data.draw(st.lists(st.sampled_from(names), min_size=1, unique=True))
    assert read(path, *wanted).values == {name: [r[name] for r in records] for name in wanted}


def test_avro_uuids_and_arrays_that_tell_their_size(file):
    kind = logical("fixed", "uuid", size=16) | {"name": "U"}
    fields = [("l", {"type": "array", "items": "long"}), ("u", kind)]
    content = avro([{"l": [1, 300], "u": b"u" * 16}], fields)
    # The same five bytes, as one block of one item and two bytes.
    sized = content.replace(b"\x04\x02\xd8\x04\x00", b"\x01\x04\xd8\x04\x00")
    assert sized != content
    assert read(file("a.avro", sized), "u").values == {"u": [uuid.UUID(bytes=b"u" * 16)]}


def test_avro_list_where_others_have_a_value(file):
    fields = [("v", ["long", {"type": "array", "items": "long"}])]
    result = read(file("a.avro", avro([{"v": 1}, {"v": [1]}], fields)))
    assert result.values == {"v": [1]}
    assert result.bad[0].startswith("record 2: in column 'v', the value is a list")


def test_avro_that_claims_endless_nothing_is_refused(file):
    fields = [("l", {"type": "array", "items": "null"}), ("v", "string")]
    content = avro([{"l": [], "v": "x" * 9}], fields)
    endless = content.replace(b"\x00\x12" + b"x" * 9, b"\xfe" + b"\xff" * 7 + b"\x01\x00\x00")
    assert "does not hold the records" in refusal(file("a.avro", endless), "v")


def test_no_damaged_byte_in_an_avro_file_gets_past_as_a_crash(file):
    content = avro(NUMBERED[:3])
    refused = 0
    for at in range(len(content)):
        try:
            read(file("a.avro", content[:at] + bytes([content[at] ^ 0x81]) + content[at + 1 :]))
        except InputError:
            refused += 1
    assert refused > len(content) / 2


@pytest.mark.parametrize("codec", ["deflate", "snappy", "zstandard", "bzip2", "xz"])
def test_avro_codecs(file, codec):
    content = avro(NUMBERED[:3], codec="null" if codec in PACKERS else codec)
    if codec in PACKERS:
        header, block, _ = content.split(MARKER)
        packed = PACKERS[codec](block[2:])
        header = header.replace(b"\x08null", bytes([2 * len(codec)]) + codec.encode())
        content = MARKER.join([header, block[:1] + bytes([2 * len(packed)]) + packed, b""])
    assert read(file("a.avro", content), "w").values["w"] == [0, 1, 2]


@pytest.mark.parametrize(("encode", "place"), [(parquet, "row 778"), (avro, "record 778")])
@pytest.mark.parametrize("workers", [1, 2, 40])
def test_pieces_hold_each_row_once(file, tiny_pieces, encode, place, workers):
    result = read(file("no-extension", encode(NUMBERED)), weight="w", workers=workers)
    assert result.pieces >= min(workers, 10)
    assert result.values["weight"] == [i for i in range(1000) if i != 777]
    assert result.bad == [f"{place}: in column 'w', the weight is missing"]


@pytest.mark.parametrize("encode", [parquet, avro])
def test_compressed_as_a_whole(file, encode):
    assert len(read(file("a.gz", gzip.compress(encode(NUMBERED))), "v").values["v"]) == 1000


@pytest.mark.parametrize(("name", "encode"), [("a.parquet", parquet), ("a.avro", avro)])
@pytest.mark.parametrize("kept", [3, 40, 3000, -1])
@pytest.mark.parametrize("workers", [1, 30])
def test_a_truncated_file_is_an_error(file, tiny_pieces, name, encode, kept, workers):
    path = file(name, encode(NUMBERED)[:kept])
    assert f"{name} cannot be read as" in refusal(path, workers=workers)
