"""Which flags are Beam's. Importing Beam takes a second, so they are read from its source."""

import argparse
import ast
import difflib
import importlib.util
import pathlib
import re
from collections.abc import Sequence

_WITHOUT_VALUE = ("store_true", "store_false", "store_const", "count")

Flags = dict[str, int | str | None]
"""Flags, each with its `nargs`."""


def beam_flags() -> Flags:
    """Return every flag that Beam's Python SDK declares."""
    spec = importlib.util.find_spec("apache_beam")
    if spec is None or spec.origin is None:
        raise ImportError("apache-beam is not installed")
    source = pathlib.Path(spec.origin).parent / "options" / "pipeline_options.py"
    flags: Flags = {}
    for call in ast.walk(ast.parse(source.read_bytes())):
        if isinstance(call, ast.Call) and getattr(call.func, "attr", "") == "add_argument":
            given = {word.arg: getattr(word.value, "value", None) for word in call.keywords}
            nargs = 0 if given.get("action") in _WITHOUT_VALUE else given.get("nargs")
            names = (str(getattr(name, "value", "")) for name in call.args)
            flags |= {name: nargs for name in names if name.startswith("--")}
    return flags


def job_server_flags(argv: Sequence[str], unknown: Sequence[str], known: Sequence[str]) -> Flags:
    """Return the flags that look like options of a runner's own server, such as Flink's."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--runner", nargs="?")
    runner = (parser.parse_known_args(argv)[0].runner or "").lower()
    if not any(name in runner for name in ("flink", "spark", "portable")):
        return {}
    return {
        flag: "?"
        for flag in unknown
        if re.fullmatch(r"--[a-z0-9]+(_[a-z0-9]+)+", flag)
        and flag.replace("_", "-") not in known
        and not difflib.get_close_matches(flag, known, cutoff=0.92)
    }
