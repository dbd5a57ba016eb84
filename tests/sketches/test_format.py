import numpy as np
import pytest
import zstandard
from hypothesis import given
from hypothesis import strategies as st

from beam_fk import sketches
from beam_fk.sketches._core.envelope import seal
from beam_fk.sketches._toolkit.format import Reader, Writer
from tests.sketches.building import seeded, sketch_of


@seeded
@given(st.lists(st.integers(-(2**63), 2**63 - 1)), st.binary(), st.booleans())
def test_fields_round_trip(numbers, data, compress):
    writer = Writer(compress)
    writer.ints(np.array(numbers * 30, np.int64))
    writer.blob(data * 30)
    for number in numbers:
        writer.signed(number)
    reader = Reader(bytes(writer.data))
    assert reader.ints(30 * len(numbers)).tolist() == numbers * 30
    assert reader.blob(30 * len(data)) == data * 30
    assert [reader.signed() for _ in numbers] == numbers
    reader.finish()


def test_every_truncation_and_every_altered_byte_is_refused():
    data = sketch_of(["a", "b", 3]).to_bytes()
    for place in range(len(data)):
        altered = data[:place] + bytes([data[place] ^ 0x10]) + data[place + 1 :]
        for bad in (data[:place], altered, data + data[: place + 1]):
            with pytest.raises(ValueError, match=r"damaged|not a beam-fk sketch|upgrade"):
                sketches.from_bytes(bad)


def test_a_newer_version_asks_for_an_upgrade():
    data = sketches.create().to_bytes()
    with pytest.raises(ValueError, match=r"version 3.*upgrade"):
        sketches.from_bytes(data[:3] + b"\3" + data[4:])


def test_text_is_not_taken_for_bytes():
    with pytest.raises(TypeError, match="str"):
        sketches.from_bytes("BFK")


def header(epsilon, form):
    writer = Writer()
    writer.blob(b"recursive")
    writer.float(np.nan)
    writer.float(epsilon)
    writer.blob(b"0")
    for total in (0, 0, 0, form):
        writer.varint(total)
    return writer


@pytest.mark.parametrize(
    ("epsilon", "sizes"),
    [(1e-9, []), (0.05, [2**40]), (0.05, [1, 2**40]), (0.001, [48, 51_200_000])],
)
def test_a_header_that_claims_a_huge_size_is_refused(epsilon, sizes):
    writer = header(epsilon, form=1)
    for size in sizes:
        writer.varint(size)
    with pytest.raises(ValueError, match="damaged"):
        sketches.from_bytes(seal(writer))


def test_a_compressed_bomb_is_refused():
    writer, bomb = header(0.05, form=0), zstandard.compress(bytes(10**7))
    writer.varint(2 * len(bomb) + 1)
    writer.data += bomb
    with pytest.raises(ValueError, match="bad size"):
        sketches.from_bytes(seal(writer))
