"""Reading the column of weights as 64-bit whole numbers, exactly or not at all."""

import contextlib
import decimal
import re

import numpy as np
import pyarrow as pa

from beam_fk._times import Parsed, convert_each, plain, quoted

_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d{1,4})?|[-+]?inf", re.IGNORECASE | re.ASCII)
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_ACCOUNTANTS = re.compile(r"^(?:\((\d.*)\)|(\d.*)-)$")
_LONGEST = 100
_MARKS = {"point": ".", "comma": ","}
_SPELLED = {
    mark: re.compile(
        rf"([-+]?(?:\d+|[1-9]\d{{0,2}}(?:[{groups}]\d{{2,3}})*[{groups}]\d{{3}}))"
        rf"(?:[{mark}](\d*(?:[eE][-+]?\d+)?))?"
    )
    for mark, groups in ((".", r",'’\s"), (",", r".'’\s"))
}


def parse_weights(array: pa.Array, mark: str | None = None) -> Parsed:
    """The weights, and why some rows have none. `mark` is the option `decimal`."""
    array = plain(array)
    is_text = pa.types.is_string(array.type)
    is_number = pa.types.is_integer(array.type) or pa.types.is_floating(array.type)
    quick = _is_decimal(array) if is_text else is_number or pa.types.is_boolean(array.type)
    if quick and not array.null_count:
        with contextlib.suppress(pa.ArrowException):
            return array.cast(pa.int64()).to_numpy(), {}
    marks = _MARKS.get(mark or "", ".,") if is_text else "."
    return convert_each(array, lambda text: _weight(text, marks), "the weight is missing")


def _is_decimal(text: pa.Array) -> bool:
    """Whether Arrow's cast can be trusted, which also takes 0x10 and is slow to refuse."""
    data = text.buffers()[2]
    codes = np.frombuffer(data or b"", np.uint8)
    return bool((((codes >= ord("0")) & (codes <= ord("9"))) | (codes == ord("-"))).all())


def _weight(text: str, marks: str) -> int:
    if len(text) > _LONGEST:
        raise ValueError(f"the weight {quoted(text)} is not a number that fits in 64 bits")
    number = _ACCOUNTANTS.sub(r"-\1\2", text.replace("−", "-"))
    if len(marks) > 1 and _EITHER_WAY.fullmatch(number):
        raise ValueError(
            f"the weight {quoted(text)} may have a decimal mark or a thousands separator "
            "(`decimal='point'` or `decimal='comma'` says which mark is the decimal one)"
        )
    for mark in marks:
        if found := _SPELLED[mark].fullmatch(number):
            number = re.sub(r"[^-\d]", "", found[1]) + "." + (found[2] or "")
            break
    if not _PLAIN.fullmatch(number) or (marks == "," and not found):
        raise ValueError(f"the weight {quoted(text)} is not a number")
    value = decimal.Decimal(number)
    if not -(2**63) < value < 2**63:
        raise ValueError(f"the weight {quoted(text)} does not fit in 64 bits")
    if value != int(value):
        raise ValueError(f"the weight {quoted(text)} is not a whole number")
    return int(value)
