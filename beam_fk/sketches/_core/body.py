"""The inside of a sketch: its parameters, its totals and its state, and how they change."""

import threading
from collections.abc import Sequence
from typing import cast

import numpy as np

from beam_fk.sketches._core.exact import Exact, capacity_of
from beam_fk.sketches._core.methods import require_method
from beam_fk.sketches._core.shards import Shard, Sharded
from beam_fk.sketches._core.state import LinearState, Parameters, State, Totals
from beam_fk.sketches._core.tally import Tally
from beam_fk.sketches._items import Batch, WeightOverflowError
from beam_fk.sketches._toolkit import INT64_MAX

_NOTHING = Totals(0, 0)
_HEADER_BYTES = 40
# Without a limit, merging many marked sketches one by one would take quadratic time.
_MOST_MARKS = 1024
# A call to the kernels costs as much as hundreds of items. So short lists wait until there are many
# items, or until somebody looks; but only if their types are such that hashing cannot fail.
_FEW_ITEMS, _MOST_PENDING = 256, 4096
_SAFE_TYPES = frozenset({str, int, float, bytes, bool, type(None)})
_SAFE_TOTAL = INT64_MAX - _FEW_ITEMS - _MOST_PENDING
# Two threads may look at one sketch at once.
_CATCHING_UP = threading.Lock()


class Body:
    """What the transforms work on. A change that raises leaves it as it was."""

    __slots__ = ("_missing", "_pending", "_state", "_totals", "marks", "parameters")

    def __init__(
        self,
        parameters: Parameters,
        state: State | Sharded | None = None,
        totals: Totals = _NOTHING,
        missing: int = 0,
    ) -> None:
        self.parameters, self._totals, self._missing = parameters, totals, missing
        self._state = Exact(parameters) if state is None else state
        self._pending: list[object] = []
        # Notes on where the sketch came from, which the transforms write and read. They survive
        # copies and pickles, a merge joins them, and `to_bytes` leaves them out.
        self.marks: tuple[bytes, ...] = ()

    @classmethod
    def of_counts(cls, parameters: Parameters, counts: Batch, mass: int) -> "Body":
        """Begin with distinct items and their frequencies, none zero.

        Unless the method is linear, they must fit the exact phase.
        """
        totals = Totals(counts.total, mass)
        exact = Exact(parameters, Tally(Batch(counts.column, counts.weights)))
        outgrown = parameters.method.linear and len(counts) > capacity_of(parameters)
        return cls(
            parameters, exact.sketched(totals) if outgrown else exact, totals, counts.missing
        )

    @classmethod
    def of_shards(cls, parts: Sequence["Body"]) -> "Body":
        """Take over one body for each part of `split`, in that order."""
        totals = Totals(*map(sum, zip(*(part.totals for part in parts), strict=True)))
        state = Sharded([Shard(cast(State, part.state), part.totals) for part in parts])
        whole = cls(parts[0].parameters, state, totals, sum(part.missing for part in parts))
        whole.check_room(0, 0)
        return whole

    @property
    def state(self) -> State | Sharded:
        if self._pending:
            self._catch_up()
        return self._state

    @property
    def totals(self) -> Totals:
        if self._pending:
            self._catch_up()
        return self._totals

    @property
    def missing(self) -> int:
        """The total weight of the missing values."""
        if self._pending:
            self._catch_up()
        return self._missing

    @property
    def counts(self) -> Batch | None:
        """The distinct items and their frequencies while they are exact, and None after that."""
        return self.state.tally.batch if isinstance(self.state, Exact) else None

    def shards(self) -> list[Shard]:
        """Return the states of the shards, or the one state there is."""
        state = self.state
        return state.shards if isinstance(state, Sharded) else [Shard(state, self.totals)]

    def sketched(self) -> State:
        """Return the method's own state, which is made for the occasion if the counts are exact."""
        state = cast(State, self.state)
        return state.sketched(self.totals) if isinstance(state, Exact) else state

    def can(self, query: str) -> bool:
        return query in self.parameters.method.queries(self.parameters.p)

    def stored_bytes(self) -> int:
        """Guess the stored size, cheaply."""
        return _HEADER_BYTES + self.state.stored_bytes()

    def update(self, items: object, weights: object = None) -> None:
        """Add a user's items."""
        if weights is None:
            if type(items) is np.ndarray and _is_few_integers(items):
                items = items.tolist()
            if (
                type(items) is list
                and len(items) <= _FEW_ITEMS
                and _SAFE_TYPES.issuperset(map(type, items))
                and self._totals.mass < _SAFE_TOTAL > self._missing
            ):
                self._pending += items
                if len(self._pending) >= _MOST_PENDING:
                    self._catch_up()
                return
        self.add(Batch.of(items, weights, any_order=self.parameters.method.linear))

    def add(self, batch: Batch) -> None:
        method, total, mass = self.parameters.method, batch.total, batch.mass
        if not total == mass == len(batch):
            require_method(method, lambda other: other.takes_weights, "take weights")
        if total != mass:
            require_method(method, lambda other: other.linear, "take negative weights")
        self.check_room(mass, batch.missing)
        self._absorb(batch)

    def shed(self, most_bytes: int) -> None:
        """Drop the values of long, rare items from exact counts until the values fit.

        Every figure stays exact, and a value is learned again if its item comes again.
        """
        if isinstance(state := self.state, Exact):
            self._state = Exact(self.parameters, state.tally.shed(most_bytes))

    def combine(self, other: "Body", sign: int) -> None:
        """Add `sign` times another body, which stays as it is."""
        require_method(self.parameters.method, lambda method: method.linear, "merge or subtract")
        self.check_alike(other, "merge")
        (count, mass), theirs = self.totals, other.totals
        self.check_room(theirs.mass, sign * other.missing)
        totals = Totals(count + sign * theirs.count, mass + theirs.mass)
        if (counts := other.counts) is None:
            addend, ours = cast(LinearState, other.state), cast(LinearState, self.sketched())
            ours.merge(addend.copy() if addend is ours else addend, sign, totals)
            self._state = ours
        elif len(counts):
            batch = counts if sign > 0 else counts.with_weights(-counts.weights)
            self._state = self.state.add(batch, totals)
        elif theirs.mass and not isinstance(self.state, Exact):
            # The other's updates cancelled out, and the state must still learn of their mass.
            ours = cast(LinearState, self.state)
            ours.merge(cast(LinearState, other.sketched()), sign, totals)
        self._totals = totals
        self._missing += sign * other.missing
        # A difference repeats neither side, and the empty mark says so.
        self.marks = (self.marks + other.marks)[:_MOST_MARKS] if sign > 0 else (b"",)

    def check_alike(self, other: "Body", verb: str) -> None:
        ours, theirs = self.parameters, other.parameters
        if ours == theirs:
            return
        pairs = {
            "method": (ours.method.name, theirs.method.name),
            "epsilon": (ours.epsilon, theirs.epsilon),
            "seed": (ours.seed, theirs.seed),
            "p": (None, None) if ours.method.default_p is None else (ours.p, theirs.p),
        }
        for field, (first, second) in pairs.items():
            if first != second:
                raise ValueError(
                    f"cannot {verb} sketches whose {field} differs ({first!r} and {second!r}); "
                    f"build both with the same {field}"
                )

    def check_room(self, mass: int, missing: int) -> None:
        if self.totals.mass + mass > INT64_MAX or abs(self.missing + missing) > INT64_MAX:
            raise WeightOverflowError()

    def _catch_up(self) -> None:
        with _CATCHING_UP:
            if self._pending:
                self._absorb(Batch.of(self._pending))
                self._pending = []

    def _absorb(self, batch: Batch) -> None:
        self._missing += batch.missing
        if len(batch):
            self._totals = Totals(self._totals.count + batch.total, self._totals.mass + batch.mass)
            self._state = self._state.add(batch, self._totals)


def _is_few_integers(array: np.ndarray) -> bool:
    return array.ndim == 1 and len(array) <= _FEW_ITEMS and array.dtype.kind in "iu"
