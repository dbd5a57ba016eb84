import numpy as np
import pytest

from beam_fk.sketches._pick_and_drop.finder import PickAndDropFinder, _choices
from beam_fk.sketches._pick_and_drop.samplers import Samplers


def algorithm_1(matrix, columns, rate):
    """The paper's sampler, line by line. `columns[i]` is its random choice I_i."""
    held = counter = age = None
    for row, column in zip(matrix, columns, strict=True):
        local = row[column]
        local_counter = row[column:].count(local)
        if held is None or counter < max(rate * age, local_counter):
            held, counter, age = local, local_counter, 1
        else:
            counter, age = counter + row.count(held), age + 1
    return held, counter


def run(matrix, columns, rate, as_runs=False):
    """Return each sampler's (S, C). `columns[i, k]` is sampler k's choice in row i."""
    count = columns.shape[1]
    samplers = Samplers(count)
    for number, row in enumerate(matrix.astype(np.uint64)):
        samplers.drop_slow(np.full(count, float(rate)), number)
        samplers.aim(columns[number], np.arange(count))
        starts = np.flatnonzero(np.append(True, (row[1:] != row[:-1]) | (not as_runs)))
        samplers.scan(row[starts], np.diff(starts, append=len(row)), 0, number)
        samplers.judge(np.ones(count, bool))
    state = samplers.state
    return list(zip(samplers.keys[state["held"]].tolist(), state["counter"].tolist(), strict=True))


@pytest.mark.parametrize("as_runs", [False, True])
@pytest.mark.parametrize("rate", [0, 1, 2.5, 7])
def test_every_sampler_equals_algorithm_1(rate, as_runs):
    random = np.random.default_rng(0)
    for _ in range(40):
        rows, length = random.integers(1, 15), random.integers(1, 40)
        matrix = random.zipf(random.uniform(1.2, 3), (rows, length)) % 50
        columns = random.integers(length, size=(rows, 25))
        expected = [algorithm_1(matrix.tolist(), choices, rate) for choices in columns.T]
        assert run(matrix, columns, rate, as_runs) == expected


@pytest.mark.parametrize("placement", ["evenly", "at random", "one row"])
def test_the_success_rate_meets_theorem_2_1(placement):
    rows, length, copies, count = 100, 10_000, 500, 10_000
    random = np.random.default_rng(1)
    stream = np.arange(1, rows * length + 1)
    places = {
        "evenly": np.arange(copies) * (len(stream) // copies),
        "at random": random.choice(len(stream), copies, replace=False),
        "one row": 40 * length + random.choice(length, copies, replace=False),
    }
    stream[places[placement]] = 0
    ends = run(stream.reshape(rows, length), random.integers(length, size=(rows, count)), 1)
    counters = [counter for item, counter in ends if item == 0]
    assert len(counters) / count >= copies / (2 * length)
    assert max(counters) <= copies


def test_a_frequent_item_captures_only_one_exclusive_sampler():
    samplers = Samplers(10, exclusive=True)
    samplers.aim(np.arange(10), np.arange(10))
    samplers.scan(np.array([7, 8], np.uint64), np.array([9, 1]), 0, 0)
    samplers.judge(np.ones(10, bool))
    assert samplers.state["counter"].tolist() == [9] + [0] * 8 + [1]


def test_a_sampler_of_scale_delta_picks_one_uniform_column_in_delta_rows():
    finder, stride = PickAndDropFinder(64, np.uint64(0)), 4
    assert np.unique(finder.scales).tolist() == [1, 2, 4, 8, 16]
    picked = [[] for _ in finder.scales]
    for row in range(3200):
        picks, pickers = _choices(finder.scales, 64, stride, row, np.uint64(1), np.uint64(row * 77))
        for column, sampler in zip(picks.tolist(), pickers.tolist(), strict=True):
            picked[sampler].append(row * 64 * stride + column)
    for scale, places in zip(finder.scales, picked, strict=True):
        rows, columns = np.divmod(places, scale * 64 * stride)
        assert rows.tolist() == list(range(3200 // scale))
        quarters = np.bincount(columns // (scale * 16 * stride)) / len(rows)
        assert np.abs(quarters - 1 / 4).max() < 2 / np.sqrt(len(rows))
