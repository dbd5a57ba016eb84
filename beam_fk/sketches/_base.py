"""What every method shares: the public verbs, their checks, and the exact phase."""

import copy
import itertools
import math
from collections.abc import Callable, Iterator, Set
from typing import Any, ClassVar, Self

import numpy as np

from beam_fk.sketches import _checks, _exact
from beam_fk.sketches._arrays import INT64_MAX, Floats
from beam_fk.sketches._envelope import seal
from beam_fk.sketches._format import Reader, Writer, damaged, require
from beam_fk.sketches._items import Batch
from beam_fk.sketches._items._containers import WeightOverflowError
from beam_fk.sketches._methods import METHODS, from_bytes, method_class
from beam_fk.sketches._results import Estimate, HeavyHitter, exactly

EXACT, SKETCHED, SHARDED = range(3)
# An iterator is read this many items at a time, so that it need not fit in memory.
_ITERATOR_ROWS = 1 << 18


class Sketch:
    """A summary of a stream's frequencies. Get one from `sketches.create`.

    A method is a subclass. It sets the attributes below and fills in the hooks at the end, which
    are called only once plain counts would outgrow `_capacity()`.
    """

    method: ClassVar[str]
    linear: ClassVar[bool] = False  # It merges, subtracts and takes negative weights.
    takes_weights: ClassVar[bool] = True
    default_p: ClassVar[float | None] = None
    p_range: ClassVar[str] = "p ≥ 0"
    stream_seed: ClassVar[bool] = False  # It takes seed="stream".

    @classmethod
    def accepts(cls, p: float) -> bool:
        return True

    @classmethod
    def queries(cls, p: float | None) -> Set[str]:
        return {"moment"}

    def __init__(self, p: float | None = None, epsilon: float = 0.05, seed: int | str = 0) -> None:
        self.p: Any = self.default_p if p is None else _checks.check_p(p)
        if self.p is not None:
            self.p = float(self.p)
            self._check_range(self.p)
        self.epsilon = _checks.check_epsilon(epsilon)
        if isinstance(seed, str) and seed == "stream":
            self._require(lambda kind: kind.stream_seed, 'take seed="stream"')
        else:
            seed = _checks.check_seed(seed)
        self.seed: Any = seed
        self._count = self._missing = 0
        self._mass = 0  # The sum of |weight|. No frequency and no counter can exceed it.
        self._tally: _exact.Tally | None = _exact.EMPTY

    @property
    def count(self) -> int:
        """The total weight of the items."""
        return self._count

    @property
    def missing(self) -> int:
        """The total weight of the missing values."""
        return self._missing

    def update(self, items: Any, weights: Any = None) -> None:
        """Add a list, iterable, or numpy, pandas or Arrow array. An error changes nothing."""
        if weights is not None:
            self._require(lambda kind: kind.takes_weights, "take weights")
        if weights is not None or not isinstance(items, Iterator):
            return self._add(Batch.of(items, weights))
        piece = list(itertools.islice(items, _ITERATOR_ROWS))
        if len(piece) < _ITERATOR_ROWS:
            return self._add(Batch.of(piece))
        trial = copy.copy(self)
        while piece:
            trial._add(Batch.of(piece))
            piece = list(itertools.islice(items, _ITERATOR_ROWS))
        self.__dict__ = trial.__dict__

    def moment(self, p: float | None = None) -> Estimate:
        """Estimate the sum of |f|**p over the items. p defaults to the sketch's own."""
        if p is None and self.p is None:
            raise TypeError("moment() needs a p, such as moment(2)")
        p = self.p if p is None else _checks.check_p(p)
        if self.default_p is not None and p != self.p:
            raise ValueError(
                f"this {self.method} sketch was built for p={self.p:g}, not p={p:g}; build one "
                "for each p, or use the method 'recursive', which answers any p"
            )
        return self._moment(p) if self._tally is None else exactly(self._tally.moment(p))

    def entropy(self) -> Estimate:
        """Estimate the Shannon entropy of the frequencies, in bits."""
        self._require_query("entropy")
        return self._entropy() if self._tally is None else exactly(self._tally.entropy())

    def heavy_hitters(self, k: int = 10) -> list[HeavyHitter]:
        """Return up to k items, the largest |count| first."""
        self._require_query("heavy_hitters")
        if not (k := _checks.check_count("k", k, 0)):
            return []
        return self._heavy_hitters(k) if self._tally is None else self._tally.heavy_hitters(k)

    def frequency(self, item: Any) -> Estimate:
        """Estimate the sum of one item's weights."""
        self._require_query("frequency")
        if not len(keys := Batch.of([item]).keys):
            raise ValueError(f"{item!r} is a missing value, not an item; read sketch.missing")
        tally = self._tally
        return self._frequency(keys[0]) if tally is None else exactly(tally.frequency(keys[0]))

    def sum_of(self, g: Callable[[Floats], Any]) -> Estimate:
        """Estimate the sum of g(|f|) over the items. g takes an array and returns one."""
        self._require_query("sum_of")
        g = _checks.check_function(g)
        return self._sum_of(g) if self._tally is None else exactly(self._tally.sum_of(g))

    def support(self) -> dict[Any, int] | None:
        """Return every item's frequency while the sketch is exact, and None after that."""
        return None if self._tally is None else self._tally.support()

    def join_size(self, other: "Sketch") -> Estimate:
        """Estimate the rows of an inner join: the sum of each item's two frequencies multiplied."""
        self._require_query("join_size")
        self._check_alike(other, "join")
        if self._tally is not None and other._tally is not None:
            return exactly(self._tally.join_size(other._tally))
        return self._join_size(other)

    def merge(self, other: "Sketch") -> None:
        """Add another sketch's items to this one. The other stays as it is."""
        self._combine(other, 1)

    def __add__(self, other: "Sketch") -> Self:
        return self._combined(other, 1)

    def __sub__(self, other: "Sketch") -> Self:
        return self._combined(other, -1)

    def to_bytes(self) -> bytes:
        """Encode in the stable format that `sketches.from_bytes` opens."""
        return self._encode(Writer())

    def __reduce__(self) -> Any:
        return from_bytes, (self.to_bytes(),)

    def __copy__(self) -> Self:
        if self._tally is None:
            return self._clone()
        twin = object.__new__(type(self))
        twin.__dict__ = copy.deepcopy(self.__dict__, {id(self._tally): self._tally})
        return twin

    def __deepcopy__(self, memo: Any) -> Self:
        return self.__copy__()

    def __repr__(self) -> str:
        phase = "sketched" if self._tally is None else "exact"
        p = "" if self.p is None else f"p={self.p:g}, "
        return (
            f"<{self.method} sketch: {p}epsilon={self.epsilon:g}, seed={self.seed!r}, "
            f"count={self.count}, {phase}>"
        )

    # For the transforms.

    def _add(self, batch: Batch) -> None:
        if batch.total != batch.mass:
            self._require(lambda kind: kind.linear, "take negative weights")
        self._check_room(batch.mass, batch.missing)
        self._missing += batch.missing
        self._feed(batch)

    def _can(self, query: str) -> bool:
        return query in self.queries(self.p)

    def _snapshot(self) -> bytes:
        """Encode without compression, so that a small change alters few bytes."""
        return self._encode(Writer(compress=False))

    def _nbytes(self) -> int:
        """Guess the stored size, cheaply."""
        return 40 + (self._state_bytes() if self._tally is None else self._tally.batch.nbytes)

    # The exact phase.

    def _feed(self, batch: Batch) -> None:
        if self._tally is not None and len(batch):
            self._tally, used = self._tally.plus(batch, self._capacity(), self._exact_rows(batch))
            if used == len(batch):
                self._count += batch.total
                self._mass += batch.mass
                return
            head, batch = batch.take(slice(used)), batch.take(slice(used, None))
            self._count += head.total
            self._mass += head.mass
            self._leave_exact()
        if len(batch):
            self._count += batch.total
            self._mass += batch.mass
            self._absorb(batch)

    def _exact_rows(self, batch: Batch) -> int:
        limit = self._exact_total()
        if limit is None or self._count + batch.total <= limit:
            return len(batch)
        return int(np.searchsorted(batch.weights.cumsum(), limit - self._count, "right"))

    def _leave_exact(self) -> None:
        if (tally := self._tally) is not None:
            self._tally = None
            self._start(tally.batch.sorted())

    def _combined(self, other: "Sketch", sign: int) -> Self:
        if not isinstance(other, Sketch):
            return NotImplemented
        result = copy.copy(self)
        result._combine(other, sign)
        return result

    def _combine(self, other: "Sketch", sign: int) -> None:
        self._require(lambda kind: kind.linear, "merge or subtract")
        self._check_alike(other, "merge")
        self._check_room(other._mass, sign * other._missing)
        other = copy.copy(other) if other is self else other
        totals = self._count + sign * other._count, self._mass + other._mass
        self._missing += sign * other._missing
        if other._tally is not None:
            self._feed(other._tally.batch.with_weights(sign * other._tally.batch.weights))
            self._count, self._mass = totals
        else:
            self._leave_exact()
            self._count, self._mass = totals
            self._merge(other, sign)

    # Checks.

    def _check_range(self, p: float) -> None:
        if not self.accepts(p):
            able = _methods_that(lambda kind: kind.accepts(p))
            raise ValueError(
                f"method {self.method!r} needs {self.p_range}, not p={p:g}; for that p use {able}"
            )

    def _require(self, test: Callable[[type["Sketch"]], bool], action: str) -> None:
        if not test(method_class(self.method)):
            raise ValueError(f"method {self.method!r} cannot {action}; use {_methods_that(test)}")

    def _require_query(self, query: str) -> None:
        if not self._can(query):
            able = _methods_that(lambda kind: query in kind.queries(kind.default_p))
            at = f" at p={self.p:g}" if query in self.queries(self.default_p) else ""
            raise ValueError(f"method {self.method!r} cannot answer {query}{at}; use {able}")

    def _check_alike(self, other: Any, verb: str) -> None:
        if not isinstance(other, Sketch):
            raise TypeError(f"cannot {verb} a sketch with {type(other).__name__}; pass a sketch")
        fields = ["method", "epsilon", "seed"] + ["p"] * (self.default_p is not None)
        for field in fields:
            if (ours := getattr(self, field)) != (theirs := getattr(other, field)):
                raise ValueError(
                    f"cannot {verb} sketches whose {field} differs ({ours!r} and {theirs!r}); "
                    f"build both with the same {field}"
                )

    def _check_room(self, mass: int, missing: int) -> None:
        if self._mass + mass > INT64_MAX or abs(self._missing + missing) > INT64_MAX:
            raise WeightOverflowError()

    # The header of the byte format.

    def _encode(self, writer: Writer) -> bytes:
        writer.blob(self.method.encode())
        writer.float(math.nan if self.p is None else self.p)
        writer.float(self.epsilon)
        writer.blob(str(self.seed).encode())
        writer.signed(self._count)
        writer.signed(self._missing)
        writer.varint(self._mass)
        writer.varint(self._form())
        if self._tally is None:
            self._write(writer)
        else:
            self._tally.write(writer)
        return seal(writer)

    def _form(self) -> int:
        return SKETCHED if self._tally is None else EXACT

    @classmethod
    def _open(cls, reader: Reader) -> "Sketch":
        p, epsilon, seed = reader.float(), reader.float(), reader.blob(21)
        try:
            arguments = epsilon, "stream" if seed == b"stream" else int(seed)
            sketch: Sketch = cls(None if math.isnan(p) else p, *arguments)
        except ValueError:
            raise damaged("parameters") from None
        count, missing, mass = reader.signed(), reader.signed(), reader.varint()
        require(abs(count) <= mass and (cls.linear or count == mass), "totals")
        form = reader.varint(SHARDED)
        if form == SHARDED:
            from beam_fk.sketches._shards import ShardedSketch

            return ShardedSketch._of(sketch, reader)
        sketch._count, sketch._missing, sketch._mass = count, missing, mass
        if form == EXACT:
            sketch._tally = tally = _exact.Tally.read(reader, sketch._capacity())
            require(tally.batch.total == count and tally.batch.mass <= mass, "totals")
        else:
            sketch._tally = None
            sketch._read(reader)
        return sketch

    # The hooks.

    def _capacity(self) -> int:
        """Return how many distinct items are counted exactly."""
        raise NotImplementedError

    def _exact_total(self) -> int | None:
        """Return a total weight past which the exact phase ends too."""
        return None

    def _start(self, prefix: Batch) -> None:
        """Allocate the sketch, and give it the exact counts so far, sorted by key."""
        raise NotImplementedError

    def _absorb(self, batch: Batch) -> None:
        """Add updates, which `count` already includes. This must not fail."""
        raise NotImplementedError

    def _moment(self, p: float) -> Estimate:
        raise NotImplementedError

    def _entropy(self) -> Estimate:
        raise NotImplementedError

    def _heavy_hitters(self, k: int) -> list[HeavyHitter]:
        raise NotImplementedError

    def _frequency(self, key: np.uint64) -> Estimate:
        raise NotImplementedError

    def _sum_of(self, g: Callable[[Floats], Floats]) -> Estimate:
        raise NotImplementedError

    def _join_size(self, other: Any) -> Estimate:
        """One of the two sketches may still be exact."""
        raise NotImplementedError

    def _merge(self, other: Any, sign: int) -> None:
        """Add `sign` times another sketch, whose totals `count` already includes."""
        raise NotImplementedError

    def _write(self, writer: Writer) -> None:
        raise NotImplementedError

    def _read(self, reader: Reader) -> None:
        """Allocate the sketch from what `_write` wrote, checking all that a kernel relies on."""
        raise NotImplementedError

    def _state_bytes(self) -> int:
        raise NotImplementedError

    def _clone(self) -> Any:
        return from_bytes(self._snapshot())


def _methods_that(test: Callable[[type[Sketch]], bool]) -> str:
    return " or ".join(repr(name) for name in METHODS if test(method_class(name)))
