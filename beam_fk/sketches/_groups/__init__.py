"""Small groups as rows of a table.

A sketch costs tens of microseconds to make, feed and ask, and most keys and windows hold a few
items. So many sketches are kept in a few arrays, and counted, merged and asked all at once. Only a
group that outgrows its exact counts becomes an object.

    GroupedRows -> Tallier -> Ledger (Labels and Groups) -> GroupTable -> SmallAnswers, Figures

A ledger crosses a shuffle as `Packet`s.
"""

from beam_fk.sketches._groups.answers import Hitters, SmallAnswers
from beam_fk.sketches._groups.figures import Estimates, Figures, figures_of, moments_asked
from beam_fk.sketches._groups.grouping import Grouping
from beam_fk.sketches._groups.groups import Groups
from beam_fk.sketches._groups.keys import Values, as_key, objects
from beam_fk.sketches._groups.labels import Labels, Runs, WindowGrid, grouping_of
from beam_fk.sketches._groups.ledger import GroupTable, Ledger, stride_of
from beam_fk.sketches._groups.packets import Packet, joined, opened, packed
from beam_fk.sketches._groups.stored import decode_groups, encode_groups
from beam_fk.sketches._groups.tallier import GroupedRows, Tallier

__all__ = [
    "Estimates",
    "Figures",
    "GroupTable",
    "GroupedRows",
    "Grouping",
    "Groups",
    "Hitters",
    "Labels",
    "Ledger",
    "Packet",
    "Runs",
    "SmallAnswers",
    "Tallier",
    "Values",
    "WindowGrid",
    "as_key",
    "decode_groups",
    "encode_groups",
    "figures_of",
    "grouping_of",
    "joined",
    "moments_asked",
    "objects",
    "opened",
    "packed",
    "stride_of",
]
