"""Alters small files at random. For a long run, set FUZZ_TRIALS=20000."""

import gzip
import json
import os
import random

import pytest

from beam_fk._reading.settings import InputError
from tests.reading.reading import read

TRIALS = int(os.environ.get("FUZZ_TRIALS", "150"))
_ROWS = [(f"{13 + n}/02/2024 1{n}:30", "aé"[: n % 3], n * 10) for n in range(9)]
SAMPLES = {
    "a.csv": "t,k,w\n" + "".join(f'{t},"{k}\n""",{w}\n' for t, k, w in _ROWS),
    "a.tsv": "Title\r\n\r\nt\tk\tw\r\n" + "".join(f"{t}\t{k}\t{w}\r\n" for t, k, w in _ROWS),
    "a.jsonl": "".join(f'{{"t":"{t}","k":"{k}","w":{w},"n":{{"m":[1]}}}}\n' for t, k, w in _ROWS),
    "a.json": json.dumps([{"t": t, "k": k, "w": w} for t, k, w in _ROWS], indent=1),
    "frame.json": json.dumps(
        {c: dict(enumerate(v)) for c, v in zip("tkw", zip(*_ROWS, strict=True), strict=True)}
    ),
    "one.csv": "k\n" + "".join(f"{k and k + ';x'}\n" for _, k, _ in _ROWS),
    "a.txt": "".join(f"{k}\n" for _, k, _ in _ROWS),
    "a": "sep=;\nt;k;w\n" + "".join(f"{1_700_000_000 + w};{k};{w},0\n" for _, k, w in _ROWS),
}
_SPLINTERS = [
    *(bytes([byte]) for byte in b'",;\t|\r\n \0\xff\xe9{}[]:#\\-.9e'),
    *(b"", b"\r\n", b"\xef\xbb\xbf", b"\xff\xfe", b"null", b"1e999", b"9" * 30, b"\\ud800", b"NaN"),
]


def altered(text, rng):
    data = bytearray(text.encode(rng.choice(["utf-8"] * 6 + ["utf-16", "cp1252"])))
    for _ in range(rng.choice([1, 1, 2, 4, 12])):
        place = rng.randrange(min(len(data), rng.choice([12, 10**6])) + 1)
        data[place : place + rng.choice([0, 1, 1, 3, 40])] = rng.choice(_SPLINTERS)
    data = data[: rng.choice([None] * 9 + [rng.randrange(len(data) + 1)])]
    return gzip.compress(data) if rng.random() < 0.05 else bytes(data)


def outcome(path, columns, **options):
    """Return the values, or None if the command would stop."""
    try:
        result = read(path, *columns, **options)
    except InputError as error:
        assert "\n" not in str(error)
        return None
    return None if result.bad else result.values


@pytest.mark.parametrize("name", SAMPLES)
def test_a_file_is_refused_or_read_alike_however_it_is_divided(name, file, tiny_pieces):
    rng, read_whole = random.Random(0), 0
    for _ in range(TRIALS):
        path = file(name, data := altered(SAMPLES[name], rng))
        columns = rng.choice([(), (), ("k",), ("k,w",)])
        options = rng.choice([{}, {}, {"weight": "w"}, {"time": "t"}, {"header": 0}])
        whole = outcome(path, columns, **options)
        divided = outcome(path, columns, workers=5, **options)
        assert divided == whole, data
        read_whole += whole is not None
    assert read_whole > TRIALS / 25
