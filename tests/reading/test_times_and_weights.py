import datetime
import decimal

import pyarrow as pa
import pytest

from beam_fk._reading.common.source import BLOCK_BYTES
from beam_fk._reading.weights import parse_weights
from beam_fk._times import parse_times
from tests.reading.reading import read, refusal

DAY = datetime.datetime(2013, 1, 25, tzinfo=datetime.UTC)
MOMENT = DAY.replace(hour=15, minute=30)
SECONDS = int(MOMENT.timestamp())


@pytest.fixture
def times(file):
    return lambda *cells: file("a.csv", "v,t\n" + "".join(f'x,"{cell}"\n' for cell in cells))


@pytest.mark.parametrize(
    "text",
    [
        "2013-01-25T15:30:00Z",
        "2013-01-25 15:30:00",
        "2013-01-25T15:30",
        "2013-01-25T21:00:00+05:30",
        "2013-01-25T10:30:00-0500",
        "2013-01-25 15:30:00+00",
        "2013-01-25T15:30:00.000000000Z",
        "2013-01-25 15:30:00,000",
        "2013-01-25 15:30:00 UTC",
        "2013-01-25 16:30:00 +0100",
        "2013-01-25T16:30:00+01:00[Europe/Paris]",
        "20130125T153000Z",
        "20130125153000",
        "2013/01/25 15:30",
        "25/01/2013 15:30",
        "25.01.2013, 15:30:00",
        "1/25/2013 3:30 PM",
        "1/25/13 15:30",
        "25-JAN-13 15:30",
        "January 25th, 2013 at 3:30 p.m.",
        "Fri, 25 Jan 2013 15:30:00 GMT",
        "Fri Jan 25 15:30:00 UTC 2013",
        "Fri Jan 25 2013 10:30:00 GMT-0500 (Eastern Standard Time)",
        "[25/Jan/2013:08:30:00 -0700]",
        f"{SECONDS}",
        f" {SECONDS}.0 ",
        f"{SECONDS}000",
        f"{SECONDS}000000",
        f"{SECONDS}000000000",
    ],
)
def test_spellings_of_one_moment(times, text):
    assert read(times(text), time="t").values["time"] == [MOMENT]
    # Beside a bad value, each is read on its own instead of by Arrow.
    if text != "20130125153000":
        assert read(times(text, "soon"), time="t").values["time"] == [MOMENT]


@pytest.mark.parametrize("text", ["2013-01-25", "20130125", "25 Jan 2013", "2013年1月25日"])
def test_spellings_of_one_day(times, text):
    assert read(times(text), time="t").values["time"] == [DAY]


def test_a_bad_value_does_not_turn_digit_dates_into_seconds(times):
    result = read(times("20130125", "n/a", "20130125", "0"), time="t")
    assert (result.values["time"], len(result.bad)) == ([DAY, DAY], 2)


@pytest.mark.parametrize(
    "pattern",
    ["%d/%m/%Y %H:%M:%S", "%b %d %Y %I:%M:%S.%f %p", "%d/%b/%Y:%H:%M:%S %z", "%Y-%m-%dT%H"],
)
def test_many_times_at_once_agree_with_one_by_one(pattern):
    texts = [(DAY + datetime.timedelta(seconds=i * 997.25)).strftime(pattern) for i in range(200)]
    expected, _ = parse_times(pa.array(texts), pattern)
    assert parse_times(pa.array(texts), "dmy")[0].tolist() == expected.tolist()
    assert parse_times(pa.array([*texts, "soon"]), "dmy")[0][:-1].tolist() == expected.tolist()


def test_noon_and_midnight(times):
    result = read(times("1/25/2013 12:00 AM", "1/25/2013 12:00 PM"), time="t")
    assert result.values["time"] == [DAY, DAY.replace(hour=12)]


def test_day_or_month_first_is_never_guessed(times):
    path = times("01/01/2013", "02/01/2013")
    message = refusal(path, time="t")
    assert "'02/01/2013'" in message and "--time-format dmy or mdy" in message
    assert read(path, time="t", time_format="dmy").values["time"][1] == DAY.replace(day=2)
    assert read(path, time="t", time_format="mdy").values["time"][1] == DAY.replace(2013, 2, 1)


def test_one_late_date_settles_the_order_for_all_files(file):
    padding = "x" * 1000
    early = file("a.csv", "v,t\n" + f"{padding},02/01/2013\n" * (BLOCK_BYTES // 900))
    late = file("b.csv", "v,t\nx,25/01/2013\nx,01/26/2013\n")
    result = read([early, late], time="t")
    assert set(result.values["time"]) == {DAY.replace(day=2), DAY}
    assert len(result.bad) == 1 and "order dmy" in result.bad[0]


@pytest.mark.parametrize(
    ("text", "time_format", "expected"),
    [
        ("41299", "excel", DAY),
        ("2013012515", "%Y%m%d%H", DAY.replace(hour=15)),
        ("2013", "%Y", DAY.replace(day=1)),
        ("13-01-25", "ymd", DAY),
    ],
)
def test_other_ambiguous_times_name_their_flag(times, text, time_format, expected):
    message = refusal(times(text), time="t")
    assert "--time-format" in message and time_format in message
    assert read(times(text), time="t", time_format=time_format).values["time"] == [expected]


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("", "is missing"),
        ("soon", "--time-format PATTERN"),
        ("15:30", "--time-format PATTERN"),
        ("2013-02-30", "no date in the calendar"),
        ("2013-01-25 25:00", "no time of day"),
        ("2013-01-25 15:30 CST", "zone"),
        ("50000000000", "no clear unit"),
        ("1e99", "no clear unit"),
    ],
)
def test_bad_times(times, text, reason):
    result = read(times("2013-01-25", text), time="t")
    assert result.values["time"] == [DAY]
    assert result.bad[0].startswith("line 3: in column 't'") and reason in result.bad[0]


@pytest.mark.parametrize(
    "array",
    [
        pa.array([MOMENT], pa.timestamp("ns", "America/New_York")),
        pa.array([MOMENT], pa.timestamp("s")),
        pa.array([SECONDS], pa.int32()),
        pa.array([SECONDS], pa.uint64()),
        pa.array([SECONDS * 1000.0]),
        pa.array([decimal.Decimal(SECONDS)]),
        pa.array(["2013-01-25 15:30"]).dictionary_encode(),
    ],
    ids=lambda array: str(array.type),
)
def test_typed_times(array):
    values, bad = parse_times(array, None)
    assert (values.tolist(), bad) == ([SECONDS * 10**6], {})


def test_times_that_would_overflow_are_bad():
    assert list(parse_times(pa.array([0, 2**62], pa.timestamp("s")), None)[1]) == [1]
    assert list(parse_times(pa.array([0, 1e300]), "ms")[1]) == [1]
    assert list(parse_times(pa.array([SECONDS, float("nan")]), None)[1]) == [1]


@pytest.mark.parametrize(
    "array",
    [
        pa.array(["12", "-3"]),
        pa.array([" +12 ", "−3"]),
        pa.array(["12.00", "-3,0"]),
        pa.array(["1.2e1", "-3.0"]),
        pa.array(["12", "(3)"]),
        pa.array(["12", "3-"]),
        pa.array([12, -3], pa.int8()),
        pa.array([12.0, -3.0]),
        pa.array([decimal.Decimal("12.00"), decimal.Decimal(-3)]),
    ],
)
def test_weights(array):
    values, bad = parse_weights(array)
    assert (values.tolist(), bad) == ([12, -3], {})


@pytest.mark.parametrize(
    ("text", "mark", "expected"),
    [
        ("1,000", "point", 1000),
        ("1,000", "comma", 1),
        ("1.000", "comma", 1000),
        ("1.000", "point", 1),
        ("1,200,300", None, 1_200_300),
        ("1.200,00", None, 1200),
        ("1\u00a0200", None, 1200),
        ("1'200", None, 1200),
        ("12,00,000", None, 1_200_000),
    ],
)
def test_weights_with_separators(text, mark, expected):
    values, bad = parse_weights(pa.array([text]), mark)
    assert (values.tolist(), bad) == ([expected], {})


def test_large_weights_keep_every_digit():
    assert parse_weights(pa.array([f"{2**53 + 1}.0"]))[0].tolist() == [2**53 + 1]
    assert parse_weights(pa.array([f"{2**53 + 1}"]))[0].tolist() == [2**53 + 1]


@pytest.mark.parametrize(
    ("value", "reason"),
    [
        ("1.5", "not a whole number"),
        (1.5, "not a whole number"),
        ("1,200", "thousands separator"),
        ("1.000", "thousands separator"),
        ("n/a", "not a number"),
        pytest.param("1" * 10**6 + "x", "not a number", id="long"),
        ("0x10", "not a number"),
        (str(2**63), "64 bits"),
        (float("inf"), "64 bits"),
        (float("nan"), "missing"),
        (None, "missing"),
    ],
)
def test_bad_weights(value, reason):
    values, bad = parse_weights(pa.array(["7" if isinstance(value, str) else 7, value]))
    assert values[0] == 7 and list(bad) == [1] and reason in bad[1]
