"""The files of a Delta table, from its log. Only the launcher needs the `deltalake` package."""

import json
import os
import urllib.parse
import zlib
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from beam_fk._reading.common import File, Membership, Path, TableField, is_remote
from beam_fk._reading.settings import InputError

if TYPE_CHECKING:
    import deltalake

_KNOWN_FEATURES = {
    "columnMapping",
    "deletionVectors",
    "timestampNtz",
    "typeWidening",
    "v2Checkpoint",
    "vacuumProtocolCheck",
    "variantType",
}
# Spark writes the first kind without a zone, and other writers with one.
_TIMES = {"timestamp": pa.timestamp("us", "UTC"), "timestamp_ntz": pa.timestamp("us")}


def live_files(root: str) -> list[File]:
    """The files of the table's latest version. An empty table is one file of no bytes."""
    try:
        import deltalake
    except ImportError:
        raise InputError(
            f"{root} is a Delta table, whose folder also keeps files that it has removed; "
            "to read it, install the extra: pip install 'beam-fk[delta]'"
        ) from None
    try:
        return _files(deltalake.DeltaTable(root), root)
    except Exception as error:  # The package raises errors of many kinds.
        cause = " ".join(str(error).split())[:300]
        raise InputError(f"{root} cannot be read as a Delta table: {cause}") from None


def _files(table: "deltalake.DeltaTable", root: str) -> list[File]:
    features = {name.removesuffix("-preview") for name in table.protocol().reader_features or ()}
    if unknown := features - _KNOWN_FEATURES:
        raise ValueError(f"it uses {', '.join(sorted(unknown))}; export it to Parquet")
    mode = table.metadata().configuration.get("delta.columnMapping.mode", "none")
    fields = list(_fields(json.loads(table.schema().to_json()), mode, (), ()))
    deleted = dict(_deleted_rows(table)) if "deletionVectors" in features else {}
    actions = pa.table(table.get_add_actions(flatten=False))
    files = []
    for row in range(len(actions)):
        path = _located(actions["path"][row].as_py(), root)
        partitions = dict(actions["partition"][row]) if "partition" in actions.column_names else {}
        membership = Membership(fields, partitions, deleted.get(path))
        files.append(File(path, path, actions["size_bytes"][row].as_py(), membership=membership))
    empty = File(root, root, 0, membership=Membership(fields, {}, None))
    return sorted(files, key=lambda file: file.path) or [empty]


def _located(uri: str, root: str) -> str:
    """The log has paths within the table, and whole URIs for files that it shares with another."""
    path = urllib.parse.unquote(uri).removeprefix("file://").removeprefix("file:")
    if not is_remote(path):
        path = os.path.join(root, path)
    return path if is_remote(path) else os.path.realpath(path)


def _fields(
    struct: Mapping[str, list[dict]], mode: str, above: Path, stored_above: Path
) -> Iterator[TableField]:
    for field in struct["fields"]:
        name, kind, marks = field["name"], field["type"], field.get("metadata", {})
        stored_name = (
            marks.get("delta.columnMapping.physicalName", name) if mode != "none" else name
        )
        path, stored = (*above, name), (*stored_above, stored_name)
        if isinstance(kind, dict) and kind["type"] == "struct":
            yield from _fields(kind, mode, path, stored)
        elif isinstance(kind, dict) or kind == "variant":
            yield TableField(path, stored, is_list=True)
        else:
            field_id = marks.get("delta.columnMapping.id") if mode == "id" else None
            yield TableField(path, stored, field_id=field_id, type=_TIMES.get(kind))


def _deleted_rows(table: "deltalake.DeltaTable") -> Iterator[tuple[str, bytes]]:
    if not hasattr(table, "deletion_vectors"):
        raise ValueError("it has deletion vectors; upgrade the package deltalake")
    for batch in pa.RecordBatchReader.from_stream(table.deletion_vectors()):
        for uri, kept in zip(batch["filepath"].to_pylist(), batch["selection_vector"], strict=True):
            bits = np.packbits(~kept.values.to_numpy(zero_copy_only=False))
            yield _located(uri, ""), zlib.compress(bits.tobytes())
