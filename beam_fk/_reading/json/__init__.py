"""JSON.

shape       which of the following a file is
lines       one object a line
sequence    an array of objects, or objects spread over lines, streamed as lines
frames      one object that is a whole table, as pandas writes it
fields      the columns of any of these
parser      from lines to columns
records     from lines to objects
"""

from beam_fk._reading.json.shape import json_source

__all__ = ["json_source"]
