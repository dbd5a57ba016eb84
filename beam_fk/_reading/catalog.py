"""The columns of all the files together, and what each file calls them."""

from collections.abc import Sequence

from beam_fk._reading.common import (
    Names,
    Source,
    bracketed,
    dotted,
    field_names,
    listed,
    no_such_column,
    parts_of,
)
from beam_fk._reading.settings import InputError
from beam_fk._times import quoted

_TEXT_BESIDE_TYPES = "its cells are text, so 7 here and the number 7 in another file are two items"


class Catalog:
    def __init__(self, sources: list[Source]) -> None:
        self.sources = sources
        self.notes = [(source.file.name, note) for source in sources for note in source.notes]
        """Each with its file's name."""
        if len({source.all_text for source in sources}) > 1:
            self.notes += [(s.file.name, _TEXT_BESIDE_TYPES) for s in sources if s.all_text]
        self._name_fields()

    def _name_fields(self) -> None:
        """One file may have a field called a.b, and another the field b of a."""
        nested = [source for source in self.sources if not source.all_text]
        names = field_names(path for source in nested for path in source.paths.values())
        for source in nested:
            source.paths = {names[path]: path for path in source.paths.values()}
        self._names = {s: Names([*s.paths, *s.file.partitions], s.aliases) for s in self.sources}
        self._known = Names(name for names in self._names.values() for name in names)
        self._holders: dict[str, Source | None] = {}

    def parts(self, typed: str) -> list[str]:
        """The columns that a name stands for, spelled as typed. Some file has each of them."""
        parts = [p if p in self._known else p.strip() for p in parts_of(typed, self._known)]
        for part in parts:
            for source in self.sources:
                if self._holder(part):
                    break
                if source.search(part):
                    self._name_fields()
            if not self._holder(part):
                raise no_such_column(part, self.sources[0])
        return parts

    def _holder(self, typed: str) -> Source | None:
        """The first file with a column of just that name, or else with one like it."""
        if typed not in self._holders:
            exact = (source for source in self.sources if typed in self._names[source])
            alike = (source for source in self.sources if self._resolve(typed, source))
            self._holders[typed] = next(exact, None) or next(alike, None)
        return self._holders[typed]

    def _resolve(self, typed: str, source: Source) -> str | None:
        found = self._names[source].matches(typed)
        # A folder's name may repeat a column in another spelling.
        found = [name for name in found if name in source.paths] or found
        if len(found) > 1:
            raise InputError(
                f"in {source.file.name}, the column {typed!r} could be "
                f"{' or '.join(map(quoted, found[:5]))}; spell it exactly"
            )
        return found[0] if found else None

    def other_columns(self, taken: list[str]) -> list[str]:
        """All columns but these and the lists, each as the first file to have it spells it."""
        lists = {name for source in self.sources if not source.sparse for name in source.lists}
        unwanted = self._incidental_folders()
        columns = Names([])
        for source in self.sources:
            own = self._names[source]
            left_out = {self._resolve(part, source) for part in taken} | lists
            left_out |= unwanted - source.paths.keys()
            fresh = [n for n in own if n not in left_out and n not in columns]
            columns.add([n for n in fresh if all(other in own for other in columns.matches(n))])
            self.notes += [(source.file.name, note) for note in _remarks(source)]
        if not columns:
            raise InputError(_nothing_left(self.sources[0]))
        return list(columns)

    def _incidental_folders(self) -> set[str]:
        """Such as `env=prod/` far above the table, which says nothing of its rows."""
        files = [source.file for source in self.sources]
        names = {name for file in files for name in file.partitions}
        names -= {name for file in files for name in file.innermost_partitions}
        return {name for name in names if len({file.partitions.get(name) for file in files}) == 1}

    def names_in(self, source: Source, wanted: Sequence[str]) -> dict[str, str]:
        """What the file calls each column. One that it lacks keeps its name, and is missing."""
        names, absent = {}, []
        for typed in wanted:
            holder, name = self._holder(typed), self._resolve(typed, source)
            assert holder
            theirs = self._resolve(typed, holder) or typed
            if name is None or (name != theirs and name in self._names[holder]):
                name = typed
                if source.sparse:
                    source.paths[name] = holder.paths.get(theirs, (theirs,))
                elif typed in source.lists or not self._is_akin(source, holder):
                    raise no_such_column(typed, source, beside=holder)
                else:
                    absent.append(typed)
            names[typed] = name
        if absent:
            note = f"it lacks the column{'s' * (len(absent) > 1)} {listed(absent)}"
            self.notes.append((source.file.name, f"{note}, so its rows count as missing there"))
        return names

    def _is_akin(self, source: Source, other: Source) -> bool:
        """False for text with no name in common, whose first line may be no header at all."""
        return not source.all_text or any(map(self._names[other].matches, source.paths))


def _remarks(source: Source) -> list[str]:
    remarks = [f"left out the lists and maps {listed(source.lists)}"] if source.lists else []
    remarks += [
        f"the nested field {dotted(path)} is called {name}, since another field has that name"
        for name, path in source.paths.items()
        if len(path) > 1 and name == bracketed(path)
    ]
    return remarks + list(filter(None, [source.unseen_columns()]))


def _nothing_left(source: Source) -> str:
    if source.paths:
        return f"{source.file.name} has no column left to profile; name one with `columns=`"
    if not source.lists:
        return f"{source.file.name} has no columns"
    return (
        f"{source.file.name} has only lists and maps ({listed(source.lists)}), which cannot be "
        "counted as items; unnest them into rows, or save them as text"
    )
