"""From the user's paths and column names to pieces of work, before any pipeline starts."""

import concurrent.futures
import contextlib
import dataclasses
import math
from collections.abc import Iterator, Sequence

import pyarrow as pa

from beam_fk._reading.catalog import Catalog
from beam_fk._reading.common import WAITING_THREADS, File, Names, Source, is_remote
from beam_fk._reading.detect import is_binary, open_source
from beam_fk._reading.finding import Spool, find_files
from beam_fk._reading.input import Input
from beam_fk._reading.piece import Piece, Projection
from beam_fk._reading.progress import ReadProgress
from beam_fk._reading.settings import InputError, Paths, ReadOptions, patterns_in
from beam_fk._times import settle_format

# Below this, finding a piece's ends costs about as much as a second worker saves.
MIN_PIECE_BYTES = 4 << 20
# A cluster has more workers than the launcher knows of.
MAX_PIECE_BYTES = 128 << 20
_NO_BYTES = "left out, since it has no bytes"


def plan_input(
    paths: Paths,
    columns: Sequence[str] | None = None,
    *,
    by: str | None = None,
    weight: str | None = None,
    time: str | None = None,
    options: ReadOptions | None = None,
    workers: int = 1,
    scratch: str | None = None,
    in_place: bool = False,
    any_order: bool = False,
) -> Input:
    """Plan to read these columns, or else all that have no other role. Close the result after use.

    Args:
        paths: files, folders, globs or URLs.
        columns: names of columns. `a,b` is one column of compound items.
        by: the column of keys, or several as `a,b`.
        weight: a column to read as whole numbers.
        time: a column to read as timestamps.
        options: what the user said about the files.
        workers: how many should have a piece to read.
        scratch: the folder for copies of standard input and pipes.
        in_place: whether the weights and times replace their columns among `columns`. Otherwise
            those stay as written, and the weights and times get other names.
        any_order: whether the order of the rows does not matter. Columns that are counted each by
            itself may then come in different orders.
    """
    options, columns = options or ReadOptions(), columns or ()
    roles = {"by": by, "weight": weight, "time": time}
    typed = {role: name for role, name in roles.items() if name is not None}
    with contextlib.ExitStack() as held:
        spool = held.enter_context(Spool(scratch))
        files, notes = find_files(patterns_in(paths), spool)
        filled = _without_markers(files, notes)
        catalog = Catalog(_open_all(filled, [*columns, *typed.values()], options, spool))
        wanted = {name: catalog.parts(name) for name in [*columns, *typed.values()]}
        if columns:
            parts = {",".join(wanted[name]): wanted[name] for name in columns}
        else:
            taken = [part for names in wanted.values() for part in names]
            parts = {name: [name] for name in catalog.other_columns(taken)}
        profiled = list(parts)

        labels: dict[str, str] = {}
        for role, name in typed.items():
            if role != "by" and len(wanted[name]) > 1:
                raise InputError(f"`{role}=` takes one column, not {name!r}")
            label = ",".join(wanted[name])
            while label in labels.values() or (label in parts and role != "by" and not in_place):
                label += "_"
            labels[role], parts[label] = label, wanted[name]
        any_order &= not typed and all(len(names) == 1 for names in parts.values())
        projection = Projection(
            parts, labels.get("weight"), labels.get("time"), options.decimal, any_order=any_order
        )
        pieces = _pieces(catalog, projection, workers)
        if projection.time:
            time_format = options.time_format or _settle_time(pieces, projection.time)
            pieces = [_with_time_format(piece, time_format) for piece in pieces]
        return Input(
            paths=[file.path for file in files],
            columns=profiled,
            by=labels.get("by"),
            weight=projection.weight,
            time=projection.time,
            notes=notes + catalog.notes,
            pieces=pieces,
            skip_bad_rows=options.skip_bad_rows,
            progress=held.enter_context(ReadProgress()),
            held=held.pop_all(),
        )


def _without_markers(files: list[File], notes: list[tuple[str, str]]) -> list[File]:
    """Beside other files, one without a byte is a marker, or the share of a task with no rows."""
    filled = [file for file in files if file.size or file.membership]
    if filled:
        empty = (file for file in files if not file.size and not file.membership)
        notes += [(file.name, _NO_BYTES) for file in empty if is_binary(file)]
    return filled or files


def _open_all(
    files: list[File], wanted: list[str], options: ReadOptions, spool: Spool
) -> list[Source]:
    def open_one(file: File) -> Source | None:
        in_file = [name for name in wanted if not Names(file.partitions).matches(name)]
        return open_source(file, in_file, options, spool)

    if any(is_remote(file.path) for file in files[1:]):
        with concurrent.futures.ThreadPoolExecutor(WAITING_THREADS) as pool:
            opened = list(pool.map(open_one, files))
    else:
        opened = list(map(open_one, files))
    sources = [source for source in opened if source]
    if not sources:
        others = f", as are the other {len(files) - 1}" if files[1:] else ""
        raise InputError(f"{files[0].name} is empty{others}")
    return sources


def _pieces(catalog: Catalog, projection: Projection, workers: int) -> list[Piece]:
    total = max(1, sum(source.file.size for source in catalog.sources))
    count = workers * math.ceil(total / workers / MAX_PIECE_BYTES)
    wanted = list(dict.fromkeys(name for names in projection.parts.values() for name in names))
    pieces: list[Piece] = []
    for source in catalog.sources:
        called = catalog.names_in(source, wanted)
        parts = {label: [called[n] for n in names] for label, names in projection.parts.items()}
        own, size = dataclasses.replace(projection, parts=parts), source.file.size
        if pieces:
            source.share(pieces[-1].source)
            own = pieces[-1].projection if own == pieces[-1].projection else own
        ranges = source.divide(min(-(-count * size // total), size // MIN_PIECE_BYTES))
        for at, (start, stop) in enumerate(ranges):
            share = (size + at) // len(ranges)
            pieces.append(Piece(source, start, stop, share, own, first=not pieces))
    return pieces


def _settle_time(pieces: list[Piece], label: str) -> str | None:
    """One format for all files, since the days up to the 12th cannot tell it on their own."""

    def batches() -> Iterator[pa.Array]:
        for piece in pieces:
            (name,) = piece.projection.parts[label]
            yield from (rows.columns[name] for rows in piece.rows([name]))

    try:
        return settle_format(batches())
    except InputError:
        raise
    except ValueError as error:
        (name,) = pieces[0].projection.parts[label]
        raise InputError(f"{pieces[0].source.file.name}: in column {name!r}, {error}") from None


def _with_time_format(piece: Piece, time_format: str | None) -> Piece:
    projection = dataclasses.replace(piece.projection, time_format=time_format)
    return dataclasses.replace(piece, projection=projection)
