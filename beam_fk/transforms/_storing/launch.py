"""Gives a stream's files the name of its launch, so that a new job adds to what an old one stored.

The name is drawn when the job starts, and kept in its state. So it is new for each launch of one
graph, and the same after a restore, whose graph is built anew. It is no side input, since Flink
cannot take a checkpoint of those.
"""

import uuid
from collections.abc import Iterator

import apache_beam as beam
from apache_beam import coders
from apache_beam.transforms.userstate import ReadModifyWriteRuntimeState, ReadModifyWriteStateSpec
from apache_beam.transforms.window import BoundedWindow, GlobalWindow, GlobalWindows
from apache_beam.utils.timestamp import Timestamp
from apache_beam.utils.windowed_value import WindowedValue

from beam_fk.transforms._stateful import keep_bundles_whole
from beam_fk.transforms._storing.entries import Packed
from beam_fk.transforms._storing.names import Destination
from beam_fk.transforms._storing.stream import kept_open
from beam_fk.transforms._windows import Rewindow

# So many shards note the settings, whether in use or not, in case a restored job has more.
_WATCHFUL_SHARDS = 32
_LAUNCH = beam.DoFn.StateParam(ReadModifyWriteStateSpec("launch", coders.FastPrimitivesCoder()))
# A shard, an encoded window and a pack's entries, or no entries to say that the job has started.
_Unnamed = tuple[int, tuple[bytes, bytes]]


def with_launch(packs: beam.PCollection, to: Destination, keep_open: bool) -> beam.PCollection:
    """Name the launch in each pack. With `keep_open` the packs go on in windows that never end."""
    keep_bundles_whole(packs.pipeline)
    coder = packs.windowing.windowfn.get_window_coder()
    # Names are drawn at once, so that the first checkpoint has them all.
    shards = max(to.shards, _WATCHFUL_SHARDS * keep_open)
    starts = (
        packs.pipeline
        | "Launch" >> beam.Impulse()
        | "EachShard" >> beam.FlatMap(_starts, shards).with_output_types(_Unnamed)
    )
    leave = Rewindow(_LeaveWindowFn(coder), beam.Windowing(GlobalWindows()))
    name = Rewindow(_NameFn(to, coder, keep_open), packs.windowing)
    return (
        (packs | "LeaveWindow" >> leave.with_output_types(_Unnamed), starts)
        | "WithStarts" >> beam.Flatten()
        | "NameLaunch" >> name.with_output_types(tuple[int, Packed])
    )


def _starts(_: bytes, shards: int) -> list[_Unnamed]:
    return [(shard, (b"", b"")) for shard in range(shards)]


class _LeaveWindowFn(beam.DoFn):
    def __init__(self, coder: coders.Coder) -> None:
        self._coder = coder

    def process(
        self,
        element: tuple[int, Packed],
        window: BoundedWindow = beam.DoFn.WindowParam,
        timestamp: Timestamp = beam.DoFn.TimestampParam,
    ) -> Iterator[WindowedValue]:
        shard, (_, _, entries) = element
        unnamed = shard, (self._coder.encode(window), entries)
        yield WindowedValue(unnamed, timestamp, (GlobalWindow(),))


class _NameFn(beam.DoFn):
    def __init__(self, to: Destination, coder: coders.Coder, keep_open: bool) -> None:
        self._settings, self._coder, self._keep_open = to.settings(), coder, keep_open

    def process(
        self,
        element: _Unnamed,
        timestamp: Timestamp = beam.DoFn.TimestampParam,
        launch: ReadModifyWriteRuntimeState = _LAUNCH,
    ) -> Iterator[WindowedValue]:
        shard, (encoded, entries) = element
        if (known := launch.read()) is None:
            launch.write(known := (uuid.uuid4().hex[:8], self._settings))
        name, settings = known
        if self._keep_open and settings != self._settings:
            raise ValueError(
                f"WriteSketches began its files with {settings}, and the restored job has "
                f"{self._settings}; change it back, or drain the job and launch a new one"
            )
        if entries:
            window = self._coder.decode(encoded)
            window = kept_open(window) if self._keep_open else window
            yield WindowedValue((shard, (name, -1, entries)), timestamp, (window,))
