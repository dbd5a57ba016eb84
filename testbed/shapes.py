"""Generated frequency shapes, the awkward questions that each invites, and their exact answers."""

import dataclasses
from collections.abc import Callable, Collection, Iterator

import numpy as np

from beam_fk import sketches

_Shape = Callable[[np.random.Generator, int], np.ndarray]
_Function = Callable[[np.ndarray], np.ndarray]
# What a question gives, as (lower, upper, truth) for each interval in the answer.
_Outcomes = list[tuple[float, float, float]]


def _some(random: np.random.Generator, low: float, high: float) -> int:
    """Draw a whole number whose logarithm is uniform."""
    return round(np.exp(random.uniform(np.log(low), np.log(high))))


def _lognormal(random: np.random.Generator, n: int) -> np.ndarray:
    return np.ceil(random.lognormal(random.uniform(0, 4), random.uniform(0.5, 2), n))


def _capped(random: np.random.Generator, n: int) -> np.ndarray:
    sizes = _lognormal(random, n)
    return np.minimum(sizes, np.ceil(np.quantile(sizes, 1 - 1 / _some(random, 5, 2000))))


def _tiers(random: np.random.Generator, n: int) -> np.ndarray:
    base = _some(random, 1, 20)
    tiers = [np.full(_some(random, 1, n / 20), base * _some(random, 2, 300)) for _ in range(3)]
    return np.concatenate([np.full(n, base), *tiers])


def _packs(random: np.random.Generator, n: int) -> np.ndarray:
    """Quantities that are mostly whole dozens, as in a shop's orders."""
    return _lognormal(random, n) * random.choice([1, 12, 144], n, p=[0.6, 0.35, 0.05])


SHAPES: dict[str, _Shape] = {
    "poisson": lambda random, n: random.poisson(_some(random, 1, 200), n) + 5,
    "lognormal": _lognormal,
    "capped": _capped,
    "zipf": lambda random, n: np.ceil((n / np.arange(1, n + 1)) ** random.uniform(0.4, 1.6)),
    "tiers": _tiers,
    "packs": _packs,
    "ramp": lambda random, n: np.arange(1, n + 1),
    "singles": lambda random, n: np.ones(n),
    "one hot": lambda random, n: np.append(np.ones(n), n * _some(random, 1, 10_000)),
}
# How the sketch comes about. In the last two it is the difference of two others.
HISTORIES = ("weights", "pieces", "shards", "difference", "small change")


@dataclasses.dataclass
class Case:
    """Item i has the frequency `left[i]` in the sketch that is asked, and `right[i]` in another."""

    name: str
    history: str
    epsilon: float
    left: np.ndarray
    right: np.ndarray
    background: np.ndarray  # What both sides of a difference hold.
    functions: dict[str, _Function]

    @classmethod
    def numbered(cls, number: int, epsilons: tuple[float, ...]) -> "Case":
        """Any 45 numbers in a row give every shape with every history."""
        random = np.random.default_rng(number)
        shape, history = list(SHAPES)[number % len(SHAPES)], HISTORIES[number % len(HISTORIES)]
        epsilon = float(random.choice(epsilons))
        n = round(_some(random, 12_000, 400_000) * (0.05 / epsilon) ** 2)
        sizes = SHAPES[shape](random, n)
        rare = np.full(_some(random, 1, 300), random.choice([1, 2, _some(random, 1, sizes.max())]))
        left = background = np.append(sizes, rare).astype(np.int64)
        if history == "difference":
            left = random.permutation(left) - background
        elif history == "small change":
            left, changed = np.zeros_like(left), random.choice(n, _some(random, 2, n / 10))
            left[changed] = random.choice([100, -1, 1, 7][: _some(random, 1, 4)], len(changed))
        right = background if random.random() < 0.5 else random.permutation(background)
        right = (
            right * _some(random, 1, 100) * (random.random(len(right)) < 1 / _some(random, 1, 50))
        )
        extra = _lognormal(random, _some(random, 1, 3 * n)).astype(np.int64)
        padded = (np.append(each, 0 * extra) for each in (left, background))
        left, background = padded
        name = f"{number}: {shape}, {history}, {n:,} items, ε {epsilon:g}"
        functions = _functions(random, np.abs(left[left != 0]), int(rare[0]))
        return cls(name, history, epsilon, left, np.append(right, extra), background, functions)

    def outcomes(self, seed: int, only: Collection[str] = ()) -> Iterator[tuple[str, _Outcomes]]:
        """Build the sketches with this seed, and put every question, or `only` some."""
        random = np.random.default_rng(seed)
        for name, ask in self._questions(self._build(random, seed), random, seed):
            if not only or name in only:
                yield name, ask()

    def _sketch(
        self, counts: np.ndarray, random: np.random.Generator, seed: int
    ) -> sketches.Sketch:
        sketch = sketches.create(epsilon=self.epsilon, seed=seed)
        ids = random.permutation(np.flatnonzero(counts))
        sketch.update(ids, counts[ids])
        return sketch

    def _build(self, random: np.random.Generator, seed: int) -> sketches.Sketch:
        if self.history == "weights":
            return self._sketch(self.left, random, seed)
        if self.history in HISTORIES[-2:]:
            after = self._sketch(self.background + self.left, random, seed)
            return after - self._sketch(self.background, random, seed)
        total, rest = sketches.create(epsilon=self.epsilon, seed=seed), self.left
        for parts in range(6, 0, -1):
            part = random.binomial(rest, 1 / parts)
            rest = rest - part
            if self.history == "shards":
                total.merge(sketches.from_bytes(self._sketch(part, random, seed).to_bytes()))
            else:
                ids = random.permutation(np.flatnonzero(part))
                total.update(ids, part[ids])
        return total

    def _questions(
        self, sketch: sketches.Sketch, random: np.random.Generator, seed: int
    ) -> Iterator[tuple[str, Callable[[], _Outcomes]]]:
        left, right = self.left, self.right
        f = np.abs(left[left != 0]).astype(float)

        def one(ask: Callable[[], sketches.Estimate], truth: float) -> Callable[[], _Outcomes]:
            return lambda: [(*ask()[1:3], truth)]

        def listed(hitters: list[sketches.HeavyHitter]) -> _Outcomes:
            return [(*each[2:], left[each.item]) for each in hitters if each.item is not None]

        for p in (0.5, 1, 2, 3):
            yield f"F{p}", one(lambda p=p: sketch.moment(p), (f**p).sum())
        yield "distinct", one(sketch.distinct, len(f))
        yield "skew", one(sketch.skew, len(f) * (f**2).sum() / f.sum() ** 2 if len(f) else 1)
        yield "duplicates", one(sketch.duplicates, f.sum() - len(f))
        for below in (2, 5):
            yield f"rare({below})", one(lambda below=below: sketch.rare(below), (f < below).sum())
        for name, g in self.functions.items():
            yield f"sum_of({name})", one(lambda g=g: sketch.sum_of(g), g(f).sum())
        yield "heavy_hitters", lambda: listed(sketch.heavy_hitters(10))
        yield "among", lambda: listed(sketch.heavy_hitters(10, among=np.arange(len(left))))
        picked = random.choice(np.argsort(-np.abs(left))[: 2 * len(f) + 1], 5).tolist()
        yield "frequency", lambda: [(*sketch.frequency(i)[1:3], left[i]) for i in picked]

        other = self._sketch(right, random, seed)
        yield "join_size", one(lambda: sketch.join_size(other), left.astype(float) @ right)
        a, b, overlap = left != 0, right != 0, sketch.overlap(other)
        truths = (a & b, a & ~b, b & ~a, np.abs(left) * ~b, right * ~a)
        for name, part, truth in zip(overlap._fields, overlap, truths, strict=True):
            yield name, one(lambda part=part: part, truth.sum())
        if self.history not in HISTORIES[-2:]:
            yield "entropy", one(sketch.entropy, -(f / f.sum()) @ np.log2(f / f.sum()))
            distance = np.abs(left / left.sum() - right / right.sum()).sum() / 2
            yield "drift", one(lambda: sketch.drift(other), distance)


def _functions(random: np.random.Generator, sizes: np.ndarray, rare: int) -> dict[str, _Function]:
    """Put steps, corners and equalities on the values that many large items share."""
    values, counts = np.unique(np.append(sizes, 1), return_counts=True)
    functions: dict[str, _Function] = {"log1p": np.log1p, "f % 2": lambda f: f % 2}
    shared = int(random.choice(values, p=(weights := counts * values**0.5) / weights.sum()))
    piled = int(values[np.argmax((counts - 1) * values.astype(float) ** 2)])
    for at in {shared, piled}:
        functions[f"f > {at}"] = lambda f, at=at: f > at
        functions[f"f == {at}"] = lambda f, at=at: f == at
    functions[f"f == {rare}"] = lambda f: f == rare
    functions[f"f if f >= {piled}"] = lambda f: f * (f >= piled)
    functions[f"excess over {piled}"] = lambda f: np.maximum(f - piled, 0)
    functions[f"-min(f, {shared})"] = lambda f: -np.minimum(f, shared)
    return functions


def covered(case: Case, seeds: range, only: Collection[str] = ()) -> dict[str, float]:
    """Return, for each question, the share of its intervals that hold the truth."""
    held: dict[str, list[bool]] = {}
    for seed in seeds:
        for name, outcomes in case.outcomes(seed, only):
            for lower, upper, truth in outcomes:
                slack = 1e-11 * abs(truth)
                held.setdefault(name, []).append(lower - slack <= truth <= upper + slack)
    return {name: float(np.mean(results)) for name, results in held.items()}
