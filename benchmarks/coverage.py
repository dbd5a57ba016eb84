"""Searches generated shapes and functions for a question whose intervals miss too often.

python -m benchmarks.coverage --cases 135

Among thousands of questions some look bad by luck. So each that covers less than 90% of the first
seeds is put again on many new ones, and only that figure counts.
"""

import argparse
import collections
import re
import sys

import numpy as np

from benchmarks.tables import print_table
from testbed.shapes import Case, covered

HONEST = 0.9


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--cases", type=int, default=45)
    parser.add_argument("--first", type=int, default=0, help="the number of the first case")
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--again", type=int, default=150, help="seeds for a suspect")
    parser.add_argument("--epsilons", type=float, nargs="+", default=[0.05, 0.1, 0.2])
    options = parser.parse_args()
    by_verb, failed = collections.defaultdict(list), False
    for number in range(options.first, options.first + options.cases):
        case = Case.numbered(number, tuple(options.epsilons))
        shares = covered(case, range(options.seeds))
        if suspects := [name for name, share in shares.items() if share < HONEST]:
            shares |= covered(case, range(10_000, 10_000 + options.again), suspects)
        for name, share in shares.items():
            by_verb[re.sub(r"\(.*", "", name)].append(share)
            if share < HONEST:
                failed = True
                print(f"{case.name}: {name} covers {share:.0%}", flush=True)
    rows = (
        [verb, len(shares), f"{100 * np.mean(shares):.1f}", f"{100 * min(shares):.0f}"]
        for verb, shares in by_verb.items()
    )
    print_table("Coverage (%)", ["verb", "questions", "mean", "least"], rows)
    sys.exit(failed)


if __name__ == "__main__":
    main()
