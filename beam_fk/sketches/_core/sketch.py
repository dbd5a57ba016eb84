"""The public sketch: its verbs and their checks, and the two ways to get one."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any, cast

from numpy.typing import ArrayLike

from beam_fk.sketches._core import checks
from beam_fk.sketches._core.body import Body
from beam_fk.sketches._core.encoding import copy_of, decode, encode
from beam_fk.sketches._core.exact import Exact
from beam_fk.sketches._core.memory import occupied
from beam_fk.sketches._core.methods import parameters_of, require_method, require_query
from beam_fk.sketches._core.results import Estimate, HeavyHitter, Overlap, exactly, skew_of
from beam_fk.sketches._core.state import Answering
from beam_fk.sketches._items import Batch
from beam_fk.sketches._toolkit import Floats

# An iterator is read this many items at a time, so that it need not fit in memory.
_ITERATOR_ROWS = 1 << 18


class Sketch:
    """A summary of a stream's frequencies. Get one from `create` or `from_bytes`."""

    def __init__(self, internal: Body) -> None:
        if not isinstance(internal, Body):
            raise TypeError("get a sketch from sketches.create() or sketches.from_bytes()")
        # For beam-fk's own transforms. It is no part of the public interface.
        self.internal = internal

    @property
    def method(self) -> str:
        """The name of the method."""
        return self.internal.parameters.method.name

    @property
    def p(self) -> float | None:
        """The moment that the sketch was built for, if any."""
        return self.internal.parameters.p

    @property
    def epsilon(self) -> float:
        """The relative half-width of the 95% interval that the sketch is sized for."""
        return self.internal.parameters.epsilon

    @property
    def seed(self) -> int | str:
        """What fixes the random choices."""
        return self.internal.parameters.seed

    @property
    def linear(self) -> bool:
        """Whether the sketch merges, subtracts and takes negative weights."""
        return self.internal.parameters.method.linear

    @property
    def count(self) -> int:
        """The total weight of the items."""
        return self.internal.totals.count

    @property
    def missing(self) -> int:
        """The total weight of the missing values."""
        return self.internal.missing

    def update(self, items: Any, weights: Any = None) -> None:
        """Add a list, iterable, or numpy, pandas or Arrow array. An error changes nothing."""
        body = self.internal
        if weights is not None:
            require_method(body.parameters.method, lambda each: each.takes_weights, "take weights")
        if weights is not None or not isinstance(items, Iterator):
            return body.update(items, weights)
        piece = list(itertools.islice(items, _ITERATOR_ROWS))
        if len(piece) < _ITERATOR_ROWS:
            return body.update(piece)
        trial = copy_of(body)
        while piece:
            trial.update(piece)
            piece = list(itertools.islice(items, _ITERATOR_ROWS))
        self.internal = trial

    def moment(self, p: float | None = None) -> Estimate:
        """Estimate the sum of |f|**p over the items. p defaults to the sketch's own."""
        if (p := self.p if p is None else checks.check_p(p)) is None:
            raise TypeError("moment() needs a p, such as moment(2)")
        if self.internal.parameters.method.default_p is not None and p != self.p:
            raise ValueError(
                f"this {self.method} sketch was built for p={self.p:g}, not p={p:g}; build one "
                "for each p, or use the method 'recursive', which answers any p"
            )
        return self.internal.state.moment(p)

    def entropy(self) -> Estimate:
        """Estimate the Shannon entropy of the frequencies, in bits."""
        return self._asked("entropy").entropy()

    def distinct(self) -> Estimate:
        """Estimate the number of distinct items, which is F0."""
        return self._asked("distinct").moment(0.0)

    def skew(self) -> Estimate:
        """Estimate F0·F2/F1², which is 1 if all items are equally frequent, or there are none.

        It says how many times larger a self-join is than it would be then.
        """
        state = self._asked("skew")
        return skew_of(state.moment(1.0), state.moment(0.0), state.moment(2.0)) or exactly(1)

    def duplicates(self) -> Estimate:
        """Estimate the rows beyond each item's first, which is the sum of |f| - 1."""
        return self._asked("duplicates").duplicates()

    def rare(self, below: int) -> Estimate:
        """Estimate how many distinct items are rare.

        Args:
            below: an item is rare if its |f| is less than this. `rare(2)` counts those seen once.
        """
        state, below = self._asked("rare"), checks.check_count("below", below, 1)
        return (
            state.sum_of(lambda sizes: (sizes < below).astype(float)) if below > 1 else exactly(0)
        )

    def heavy_hitters(self, k: int = 10, among: Any = None) -> list[HeavyHitter]:
        """Return up to k items, the largest |count| first.

        Args:
            k: the most items to return.
            among: the items to rank, in any form that `update` takes. Their counts are read off
                the counters, so this names an item whose value the sketch did not keep.
        """
        state = self._asked("heavy_hitters" if among is None else "among")
        if not (k := checks.check_count("k", k, 0)):
            return []
        if among is None:
            return state.heavy_hitters(k)
        items = among if isinstance(among, Batch) else Batch.of(among)
        return state.among(items.take(items.groups()[0]), k)

    def frequency(self, item: Any) -> Estimate:
        """Estimate the sum of one item's weights."""
        state = self._asked("frequency")
        if not len(keys := Batch.of([item]).keys):
            raise ValueError(f"{item!r} is a missing value, not an item; read sketch.missing")
        return state.frequency(keys[0])

    def sum_of(self, g: Callable[[Floats], ArrayLike]) -> Estimate:
        """Estimate the sum of g(|f|) over the items. g takes an array and returns one."""
        return self._asked("sum_of").sum_of(checks.check_function(g))

    def support(self) -> dict[Any, int] | None:
        """Return every item's frequency while the sketch is exact, and None after that.

        `few-writes` goes on for as long as the distinct items are few, with estimated counts.
        """
        support: dict[Any, int] = {}
        for state, _ in self.internal.shards():
            able = isinstance(state, Exact) or self.internal.can("support")
            if not able or (part := cast(Answering, state).support()) is None:
                return None
            support |= part
        return support

    def join_size(self, other: "Sketch") -> Estimate:
        """Estimate the rows of an inner join: the sum of each item's two frequencies multiplied."""
        ours, theirs = self._asked_with(other, "join_size", "join")
        return ours.join_size(theirs)

    def overlap(self, other: "Sketch") -> Overlap:
        """Estimate the items that two sketches share, and the items and rows of each alone."""
        ours, theirs = self._asked_with(other, "overlap", "compare")
        return ours.overlap(theirs)

    def drift(self, other: "Sketch") -> Estimate:
        """Estimate the total variation distance between the two sides' shares, from 0 to 1.

        It is the share of one side's rows that must change their item to give the other's shares.
        """
        ours, theirs = self._asked_with(other, "drift", "compare")
        return ours.drift(theirs)

    def merge(self, other: "Sketch") -> None:
        """Add another sketch's items to this one. The other stays as it is."""
        self.internal.combine(_body_of(other, "merge"), 1)

    def __add__(self, other: "Sketch") -> "Sketch":
        return self._combined(other, 1)

    def __sub__(self, other: "Sketch") -> "Sketch":
        return self._combined(other, -1)

    def to_bytes(self) -> bytes:
        """Encode in the stable format that `from_bytes` opens."""
        return encode(self.internal)

    def __getattr__(self, name: str) -> int:
        """Read a counter that the method offers, such as `state_changes`."""
        if name == "internal" or name not in self.internal.parameters.method.counters:
            raise AttributeError(f"a sketch has no attribute {name!r}")
        return sum(
            totals.count if isinstance(state, Exact) else getattr(state, name)
            for state, totals in self.internal.shards()
        )

    def __reduce__(self) -> tuple[object, ...]:
        return from_bytes, (self.to_bytes(),), self.internal.marks or None

    def __setstate__(self, marks: tuple[bytes, ...]) -> None:
        self.internal.marks = marks

    def __copy__(self) -> "Sketch":
        return Sketch(copy_of(self.internal))

    def __deepcopy__(self, memo: object) -> "Sketch":
        return self.__copy__()

    def __sizeof__(self) -> int:
        return occupied(self.internal)

    def __repr__(self) -> str:
        phase = "exact" if isinstance(self.internal.state, Exact) else "sketched"
        p = "" if self.p is None else f"p={self.p:g}, "
        return (
            f"<{self.method} sketch: {p}epsilon={self.epsilon:g}, seed={self.seed!r}, "
            f"count={self.count}, {phase}>"
        )

    def _asked(self, query: str) -> Answering:
        require_query(self.internal.parameters, query)
        return cast(Answering, self.internal.state)

    def _asked_with(self, other: "Sketch", query: str, verb: str) -> tuple[Answering, Answering]:
        """Return two states of one kind: both exact, or both the method's own."""
        ours, theirs = self._asked(query), _body_of(other, verb)
        self.internal.check_alike(theirs, verb)
        if isinstance(ours, Exact) and isinstance(theirs.state, Exact):
            return cast(Answering, ours), cast(Answering, theirs.state)
        return cast(Answering, self.internal.sketched()), cast(Answering, theirs.sketched())

    def _combined(self, other: "Sketch", sign: int) -> "Sketch":
        if not isinstance(other, Sketch):
            return NotImplemented
        result = copy_of(self.internal)
        result.combine(other.internal, sign)
        return Sketch(result)


def _body_of(other: object, verb: str) -> Body:
    if not isinstance(other, Sketch):
        raise TypeError(f"cannot {verb} a sketch with {type(other).__name__}; pass a sketch")
    return other.internal


def create(
    method: str = "recursive", p: float | None = None, epsilon: float = 0.05, seed: int | str = 0
) -> Sketch:
    """Return an empty sketch.

    Args:
        method: one of recursive, stable, pick-and-drop, game, random-order and few-writes.
        p: the moment to estimate. `recursive` needs none: it answers any p later.
        epsilon: the relative half-width of the 95% interval that the sketch is sized for.
        seed: fixes the random choices. Only sketches with equal arguments merge.
    """
    return Sketch(Body(parameters_of(method, p, epsilon, seed)))


def from_bytes(data: bytes) -> Sketch:
    """Open the result of any sketch's `to_bytes()`.

    Args:
        data: the bytes, from this or any earlier release. Damaged ones raise ValueError.
    """
    return Sketch(decode(data))


def joined_shards(shards: list[Sketch]) -> Sketch:
    """Take over one sketch for each part of `split`, in that order."""
    return Sketch(Body.of_shards([shard.internal for shard in shards]))


def snapshot(sketch: Sketch) -> bytes:
    """Encode without compression, so that a small change alters few bytes."""
    return encode(sketch.internal, compress=False)
