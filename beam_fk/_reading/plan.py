"""From the user's paths and column names to pieces of work, before any pipeline starts."""

import concurrent.futures
import contextlib
import dataclasses
import math
from collections.abc import Iterator, Sequence

from beam_fk._reading.common import File, Source, listed, matches, no_such_column, parts_of, resolve
from beam_fk._reading.detect import open_source
from beam_fk._reading.input import Input
from beam_fk._reading.paths import find_files
from beam_fk._reading.piece import Piece, Selection
from beam_fk._reading.progress import Progress
from beam_fk._reading.settings import InputError, Paths, ReadOptions, patterns_in
from beam_fk._reading.spool import Spool
from beam_fk._times import settle_format

# Below this, finding a piece's ends costs about as much as a second worker saves.
MIN_PIECE_BYTES = 4 << 20
# A cluster has more workers than the launcher knows of.
MAX_PIECE_BYTES = 128 << 20
# For object stores, where opening a file is mostly waiting.
_OPENING_THREADS = 16
_TEXT_BESIDE_TYPES = "its cells are text, so 7 here and the number 7 in another file are two items"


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
    """
    options, columns = options or ReadOptions(), columns or ()
    roles = {"by": by, "weight": weight, "time": time}
    typed = {role: name for role, name in roles.items() if name is not None}
    with contextlib.ExitStack() as held:
        spool = held.enter_context(Spool(scratch))
        files = find_files(patterns_in(paths), spool)
        sources = _open_all(files, [*columns, *typed.values()], options, spool)
        wanted = {name: _parts(name, sources) for name in [*columns, *typed.values()]}
        notes = [(source.file.name, note) for source in sources for note in source.notes]
        if len({source.all_text for source in sources}) > 1:
            notes += [
                (source.file.name, _TEXT_BESIDE_TYPES) for source in sources if source.all_text
            ]
        if columns:
            parts = {",".join(wanted[name]): wanted[name] for name in columns}
        else:
            taken = [part for names in wanted.values() for part in names]
            parts = {name: [name] for name in _other_columns(sources, taken, notes)}
        profiled = list(parts)

        labels: dict[str, str] = {}
        for role, name in typed.items():
            if role != "by" and len(wanted[name]) > 1:
                raise InputError(f"`{role}=` takes one column, not {name!r}")
            label = ",".join(wanted[name])
            while label in labels.values() or (label in parts and role != "by" and not in_place):
                label += "_"
            labels[role], parts[label] = label, wanted[name]
        selection = Selection(parts, labels.get("weight"), labels.get("time"), options.decimal)
        pieces = _pieces(sources, selection, workers)
        if selection.time:
            time_format = options.time_format or _settle_time(pieces, selection.time)
            pieces = [_with_time_format(piece, time_format) for piece in pieces]
        return Input(
            paths=[file.path for file in files],
            columns=profiled,
            by=labels.get("by"),
            weight=selection.weight,
            time=selection.time,
            notes=notes,
            pieces=pieces,
            skip_bad_rows=options.skip_bad_rows,
            progress=held.enter_context(Progress()),
            held=held.pop_all(),
        )


def _open_all(
    files: list[File], wanted: list[str], options: ReadOptions, spool: Spool
) -> list[Source]:
    def open_one(file: File) -> Source | None:
        in_file = [name for name in wanted if not matches(name, list(file.partitions))]
        return open_source(file, in_file, options, spool)

    if any("://" in file.path for file in files[1:]):
        with concurrent.futures.ThreadPoolExecutor(_OPENING_THREADS) as pool:
            opened = list(pool.map(open_one, files))
    else:
        opened = list(map(open_one, files))
    sources = [source for source in opened if source]
    if not sources:
        others = f", as are the other {len(files) - 1}" if files[1:] else ""
        raise InputError(f"{files[0].name} is empty{others}")
    return sources


def _parts(typed: str, sources: list[Source]) -> list[str]:
    """The columns that a name stands for, spelled as typed. Some file has each of them."""
    known = list(dict.fromkeys(name for source in sources for name in source.columns))
    parts = [part if part in known else part.strip() for part in parts_of(typed, known)]
    for part in parts:
        if any(resolve(part, source) for source in sources):
            continue
        for source in sources:
            source.search(part)
            if resolve(part, source):
                break
        else:
            raise no_such_column(part, sources[0])
    return parts


def _other_columns(
    sources: list[Source], taken: list[str], notes: list[tuple[str, str]]
) -> list[str]:
    """The columns of all files, each as the first file to have it spells it."""
    names: list[str] = []
    for source in sources:
        earlier = list(names)
        roles = {resolve(part, source) for part in taken}
        names += [n for n in source.columns if n not in roles and not matches(n, earlier)]
        if source.lists:
            notes.append((source.file.name, f"left out the lists and maps {listed(source.lists)}"))
        if note := source.unseen_columns():
            notes.append((source.file.name, note))
    if not names:
        name = sources[0].file.name
        raise InputError(f"{name} has no column left to profile; name one with `columns=`")
    return names


def _pieces(sources: list[Source], selection: Selection, workers: int) -> list[Piece]:
    total = max(1, sum(source.file.size for source in sources))
    count = workers * math.ceil(total / workers / MAX_PIECE_BYTES)
    pieces: list[Piece] = []
    for source in sources:
        parts = {
            label: [_name_in(source, name, sources) for name in names]
            for label, names in selection.parts.items()
        }
        own, size = dataclasses.replace(selection, parts=parts), source.file.size
        ranges = source.divide(min(-(-count * size // total), size // MIN_PIECE_BYTES))
        for at, (start, stop) in enumerate(ranges):
            share = (size + at) // len(ranges)
            pieces.append(Piece(source, start, stop, share, own, first=not pieces))
    return pieces


def _name_in(source: Source, typed: str, sources: list[Source]) -> str:
    name = resolve(typed, source)
    if name is not None:
        return name
    if not source.sparse:
        raise no_such_column(typed, source)
    return next(filter(None, (resolve(typed, other) for other in sources)), typed)


def _settle_time(pieces: list[Piece], label: str) -> str | None:
    """One format for all files, since the days up to the 12th cannot tell it on their own."""

    def batches() -> Iterator[object]:
        for piece in pieces:
            (name,) = piece.selection.parts[label]
            yield from (rows.columns[name] for rows in piece.rows([name]))

    try:
        return settle_format(batches())
    except InputError:
        raise
    except ValueError as error:
        (name,) = pieces[0].selection.parts[label]
        raise InputError(f"{pieces[0].source.file.name}: in column {name!r}, {error}") from None


def _with_time_format(piece: Piece, time_format: str | None) -> Piece:
    selection = dataclasses.replace(piece.selection, time_format=time_format)
    return dataclasses.replace(piece, selection=selection)
