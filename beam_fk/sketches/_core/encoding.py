"""A sketch's body to bytes and back (docs/format.md)."""

import functools
import math
from typing import cast

from beam_fk.sketches._core.body import Body
from beam_fk.sketches._core.envelope import seal, unseal
from beam_fk.sketches._core.exact import Exact, capacity_of
from beam_fk.sketches._core.methods import METHODS, parameters_of
from beam_fk.sketches._core.shards import MOST_SHARDS, Sharded
from beam_fk.sketches._core.state import LinearState, Parameters, Totals
from beam_fk.sketches._core.tally import Tally
from beam_fk.sketches._toolkit import INT64_MAX, Reader, Writer, damaged, require

_EXACT, _SKETCHED, _SHARDED = range(3)
_LAST_READ: list[Parameters] = []


def encode(body: Body, compress: bool = True) -> bytes:
    """Without `compress`, a small change to the sketch alters few bytes."""
    writer, state = Writer(compress), body.state
    writer.data += _spelled(body.parameters)
    writer.signed(body.totals.count)
    writer.signed(body.missing)
    writer.varint(body.totals.mass)
    if isinstance(state, Sharded):
        writer.varint(_SHARDED)
        writer.varint(len(state.shards))
        for number, shard in enumerate(state.shards):
            writer.blob(encode(Body(body.parameters, *shard, 0 if number else body.missing)))
    else:
        writer.varint(_EXACT if isinstance(state, Exact) else _SKETCHED)
        state.write(writer)
    return seal(writer)


def decode(data: bytes, last_form: int = _SHARDED) -> Body:
    reader = unseal(data)
    parameters = _read_parameters(reader)
    count, missing, mass = reader.signed(), reader.signed(), reader.varint()
    require(abs(count) <= mass and (parameters.method.linear or count == mass), "totals")
    totals, form = Totals(count, mass), reader.varint(last_form)
    if form == _EXACT:
        tally = Tally.read(reader, totals, capacity_of(parameters))
        body = Body(parameters, Exact(parameters, tally), totals, missing)
    elif form == _SKETCHED:
        body = Body(parameters, parameters.method.read(parameters, reader, totals), totals, missing)
    else:
        body = _read_shards(reader, parameters)
    reader.finish()
    return body


def copy_of(body: Body) -> Body:
    """Exact counts are shared, since they never change. Order-dependent states go through bytes."""
    state = body.state
    if isinstance(state, Exact):
        twin = Body(body.parameters, state, body.totals, body.missing)
    elif body.parameters.method.linear:
        twin = Body(body.parameters, cast(LinearState, state).copy(), body.totals, body.missing)
    else:
        twin = decode(encode(body, compress=False))
    twin.marks = body.marks
    return twin


@functools.lru_cache(maxsize=256)
def _spelled(parameters: Parameters) -> bytes:
    writer, (method, p, epsilon, seed) = Writer(), parameters
    writer.blob(method.name.encode())
    writer.float(math.nan if p is None else p)
    writer.float(epsilon)
    writer.blob(str(seed).encode())
    return bytes(writer.data)


def _read_parameters(reader: Reader) -> Parameters:
    """Sketches that are opened together nearly always have the same, so try the last first."""
    for known in _LAST_READ:
        if reader.skip(_spelled(known)):
            return known
    name = reader.blob(64).decode("ascii", "replace")
    require(name in METHODS, "method; if a newer beam-fk wrote it, upgrade")
    p, epsilon, seed = reader.float(), reader.float(), reader.blob(21)
    try:
        number = "stream" if seed == b"stream" else int(seed)
        parameters = parameters_of(name, None if math.isnan(p) else p, epsilon, number)
    except ValueError:
        raise damaged("parameters") from None
    _LAST_READ[:] = [parameters]
    return parameters


def _read_shards(reader: Reader, parameters: Parameters) -> Body:
    parts = [decode(reader.blob(INT64_MAX), _SKETCHED) for _ in range(reader.varint(MOST_SHARDS))]
    alike = {part.parameters for part in parts} == {parameters}
    require(alike and not parameters.method.linear, "shards")
    require(sum(part.totals.mass for part in parts) <= INT64_MAX, "totals")
    return Body.of_shards(parts)
