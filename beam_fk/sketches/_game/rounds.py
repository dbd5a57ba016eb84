"""The game of "Approximating Large Frequency Moments with O(n^(1-2/k)) Bits", section 2.1.

Each row samples a *team*, which plays its round γ after 2^γ rows. Its *rookies*, who have counted
one copy, meet in groups, and one of each group stays. A rookie who counts a second copy has beaten
them all, and is a *veteran*. A veteran stays while its counter meets a threshold that grows with
its age. Those who fall short meet in groups too, where the higher counter is the likelier to win.

A rookie is known by a short signature, and learns its item's id as a veteran (section 2.5).
"""

import numpy as np

from beam_fk.sketches._large_moments import FULL_BITS, SLOT_BITS, Budget, Lone, Samples, rate_for
from beam_fk.sketches._toolkit import Bools, Floats, kernel, toss, uniform

# No round is played before this age. Each round then halves a team.
_FIRST_ROUND = 4
_GROUP = 2
# So a rookie lasts q rows with the chance 1/(λq), for a λ from 0.29 to 0.57 between two rounds.
_ROOKIE_RATE = 0.45
# The veterans who stay when a row ends, for each player of the next team.
_VETERANS = 4
# An item gains a copy from another's signature about once in 2^10 times. That doubles a count of
# one, and the p-th power makes much of it.
_FALSE_MATCH_BITS = 10


@kernel
def winners(chances: Floats, seed: np.uint64) -> Bools:
    """Group neighbours whose chances add up to one, and draw one winner in each group.

    A player at the border of two groups has a part of its chance in each, and a lot of its own in
    the second only if it lost in the first (pivotal sampling).
    """
    wins = chances >= 1
    leader, held = 0, 0.0
    for player in range(len(chances)):
        chance = chances[player]
        if chance < 1:
            lot, both = uniform(toss(seed, player)), held + chance
            if both < 1:
                leader, held = (player if lot * both < chance else leader), both
            elif lot * (2 - both) < 1 - chance:
                wins[leader] = True
                leader, held = player, both - 1
            else:
                wins[player], held = True, both - 1
    if uniform(toss(seed, -1)) < held:
        wins[leader] = True
    return wins


def signature_bits(rookies: Lone, picks: int) -> int:
    """Return the bits of the next team's signatures. They grow with the items to tell apart."""
    bits = int(rookies.total + picks).bit_length() + _FALSE_MATCH_BITS
    return min(max(bits, SLOT_BITS), FULL_BITS - 1)


def rookie_chances(ages: Floats) -> Floats:
    """Return the chance that a rookie of each team has of getting through this row's rounds."""
    due = (ages >= _FIRST_ROUND) & (np.frexp(ages)[0] == 0.5)
    return np.where(due, 1 / _GROUP, 1.0)


def play(samples: Samples, budget: Budget) -> float:
    """End a row: play the rounds that are due, and return the λ that players have had to meet."""
    rookies = samples.lone
    chances = rookie_chances(samples.ages(rookies.born))
    rookies.keep(winners(np.repeat(chances, rookies.sizes), samples.seed("rookies")), chances)

    paces = samples.repeat_paces()
    threshold = rate_for(paces, float(_VETERANS * budget.picks))
    chances = paces.chances(threshold)
    samples.repeats.keep(winners(chances, samples.seed("veterans")), chances, samples.seed("marks"))
    return max(threshold, _ROOKIE_RATE * (samples.exposure.row + 1 >= _FIRST_ROUND))
