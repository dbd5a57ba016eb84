"""Watch a stream of requests, raise an alarm when one client floods it, and name that client.

    python pipelines/entropy_alarm.py --output alarms [--live] [Beam options]

Ordinary traffic is spread over many clients, so the entropy of its addresses is high. A flood
pulls it down, whatever the hour's usual volume. The stream is generated: to watch a real one,
replace `Requests` with your source.
"""

import argparse
import ipaddress
import json
import time
from collections.abc import Iterator, Sequence
from typing import Any

import apache_beam as beam
import numpy as np
from apache_beam.io import fileio
from apache_beam.options.pipeline_options import PipelineOptions, StandardOptions
from apache_beam.transforms.periodicsequence import PeriodicImpulse

import beam_fk as fk

WINDOW_SECONDS = 10
REQUESTS_A_SECOND = 5000
FIRST_CLIENT, CLIENTS = int(ipaddress.ip_address("10.0.0.0")), 200_000
# For 20 seconds in every two minutes, this client sends as much as all the others together.
FLOODER, FLOOD_SECONDS, FLOOD_PERIOD = int(ipaddress.ip_address("203.0.113.66")), range(60, 80), 120


def requests_in(second: int) -> np.ndarray:
    """The client address of each request in one second of the stream."""
    random = np.random.default_rng(second)
    clients = FIRST_CLIENT + (CLIENTS * random.random(REQUESTS_A_SECOND) ** 3).astype(np.int64)
    if second % FLOOD_PERIOD in FLOOD_SECONDS:
        return random.permutation(np.append(clients, np.full(REQUESTS_A_SECOND, FLOODER)))
    return clients


@beam.ptransform_fn
def Requests(pipeline: beam.Pipeline, start: int, seconds: int) -> beam.PCollection:
    """An unbounded collection with an array of addresses for each second."""
    return (
        pipeline
        | PeriodicImpulse(start, start + seconds, fire_interval=1)
        | beam.Map(lambda now: requests_in(round(now) - start))
    )


def alarms(profile: Any, least_bits: float, window: Any = beam.DoFn.WindowParam) -> Iterator[str]:
    # The whole interval must be too low, so that the sketch's own error wakes nobody.
    if profile.heavy_hitters and profile.entropy.upper < least_bits:
        culprit = profile.heavy_hitters[0]
        yield json.dumps(
            {
                "window_start": window.start.to_rfc3339(),
                "entropy": round(profile.entropy.value, 2),
                "culprit": culprit.item and str(ipaddress.ip_address(culprit.item)),
                "share": round(culprit.count / profile.count, 3),
            }
        )


def run(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0], allow_abbrev=False)
    parser.add_argument("--output", required=True, help="the folder to write alarms to")
    parser.add_argument("--least_bits", type=float, default=11, help="alarm below this entropy")
    parser.add_argument("--seconds", type=int, default=120, help="the length of the stream")
    parser.add_argument("--live", action="store_true", help="run in real time, not as a replay")
    arguments, beam_flags = parser.parse_known_args(argv)
    options = PipelineOptions(beam_flags)
    start = int(time.time()) - (0 if arguments.live else arguments.seconds)
    start -= start % WINDOW_SECONDS

    with beam.Pipeline(options.view_as(StandardOptions).runner or "FnApiRunner", options) as p:
        (
            p
            | Requests(start, arguments.seconds)
            | beam.WindowInto(beam.window.FixedWindows(WINDOW_SECONDS))
            | fk.Profile.Globally(p=[0], top=1, batched=True)
            | beam.FlatMap(alarms, arguments.least_bits)
            | fileio.WriteToFiles(
                arguments.output,
                file_naming=fileio.default_file_naming("alarm", ".json"),
                shards=1,
                max_writers_per_bundle=0,
            )
        )


if __name__ == "__main__":
    run()
