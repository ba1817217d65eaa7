"""Forms of time, the order of day and month, and clocks that need the order of the rows."""

import numpy as np
import pandas as pd
import pytest

from windsim.errors import InputError
from windsim.io.read import read

TIMES = pd.date_range("2021-03-19 22:00", periods=30, freq="10min", tz="UTC")
FORMS = [
    "%Y-%m-%dT%H:%M:%SZ",
    "%Y-%m-%d %H:%M UTC",
    "%Y/%m/%d %H:%M",
    "%d %m %Y %H:%M",
    "%d.%m.%Y %H:%M",
    "%d.%m.%y %H.%M",
    "%y-%m-%d %H:%M",
    "%d/%m/%Y %H:%M:%S",
    "%m/%d/%Y %I:%M:%S %p",
    "%d-%b-%Y %H:%M:%S",
    "%d%b%y:%H:%M:%S",
    '"%a, %d %B %Y %H:%M:%S GMT"',
    '"%b %d, %Y %I:%M%p"',
    "%a %b %d %H:%M:%S %Y",
    "%d. März %Y %H:%M Uhr",
    "%Y年%m月%d日 %H:%M",
    "%Y%m%d%H%M",
    "%Y%m%d%H%M%S",
    "%Y%m%d:%H%M",
    "%Y%m%dT%H%M%SZ",
    "%Y-%m-%d_%H-%M-%S",
    " %Y-%m-%d %H:%M:%S.0000000 +00:00",
]


def assert_times(record, times=TIMES):
    assert record.times.tolist() == times.tolist()
    assert record.frame.iloc[:, -1].tolist() == [row + 0.5 for row in range(len(times))]


@pytest.mark.parametrize("form", FORMS)
def test_one_column(series, form):
    assert_times(read(series(list(TIMES.strftime(form)))))


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("Date,Time", "%d/%m/%Y,%H:%M"),
        ("Time,Date", "%H:%M:%S,%Y-%m-%d 00:00:00"),
        ("Date,Time,Half", "%m/%d/%Y,%I:%M,%p"),
        ("Date,Time", "%Y%m%d,%H%M"),
        ("Date,Time", "%Y/%m/%d,%H%MZ"),
        ("Datum,Von,Bis", "%d.%m.%Y,%H:%M,23:59"),
        ("Date,Time", "%d/%m/%Y,1899-12-30 %H:%M"),
        ("Year,Month,Day,Hour,Minute", "%Y,%m,%d,%H,%M"),
        ("#YY,MM,DD,hh,mm", "%Y,%m,%d,%H,%M"),
        ("year,doy,hhmm", "%Y,%j,%H%M"),
        ("created,time", "2022-01-01 10:00,%Y-%m-%d %H:%M"),
    ],
)
def test_several_columns(series, header, form):
    assert_times(read(series(list(TIMES.strftime(form)), f"{header},p")))


@pytest.mark.parametrize("header", ["timestamp,p", None])
@pytest.mark.parametrize("per_second", [1, 10**3, 10**6, 10**9])
def test_unix_time(series, header, per_second):
    assert_times(read(series([int(time.timestamp()) * per_second for time in TIMES], header)))


def test_spreadsheet_day_numbers_rounded_to_five_places(series):
    assert_times(read(series([f"{time.timestamp() / 86400 + 25569:.5f}" for time in TIMES])))


@pytest.mark.parametrize(
    "form",
    [
        "{0:%d.%m.%Y %H:%M} - {1:%d.%m.%Y %H:%M}",
        "{0:%FT%TZ}/{1:%FT%TZ}",
        "{0:%F %H:%M}-{1:%H:%M}",
        "{0:%F},{0:%H:%M}-{1:%H:%M}",
    ],
)
def test_intervals_as_text(series, form):
    texts = [form.format(time, time + TIMES.freq) for time in TIMES]
    assert_times(read(series(texts, "a,b,p" if "," in form else "MTU,p")))


def test_midnight_as_24_or_left_out(series):
    texts = list(TIMES.strftime("%d/%m/%Y %H:%M"))
    for midnight in ("19/03/2021 24:00", "20/03/2021"):
        assert_times(read(series([midnight if text.endswith("00:00") else text for text in texts])))


def test_stamps_that_end_their_interval(series):
    hours = [f"2021-03-19,{hour}" for hour in range(1, 25)]
    path = series(hours, "Date,Hour Ending,p")
    assert "mark the end" in read(path).notices[0]
    for flags in ({}, {"stamps": "end"}):
        assert_times(read(path, **flags), pd.date_range("2021-03-19", periods=24, freq="h", tz="UTC"))


@pytest.mark.parametrize(
    ("header", "step", "options", "dt"),
    [("time", 0.05, {}, 0.05), ("Time (ms)", 50, {}, 0.05), ("t", 1, {"dt": "10min"}, 600), ("time_min", 10, {}, 600)],
)
def test_elapsed_time(series, header, step, options, dt):
    record = read(series([round(36000 + row * step, 2) for row in range(50)], f"{header},p"), **options)
    assert (record.dt, record.dated, len(record.times)) == (dt, False, 50)


def test_a_temperature_is_no_time(save):
    with pytest.raises(InputError, match=r"`time_column`.*`dt`"):
        read(save("T,p\n12.5,1\n12.1,2\n12.3,3\n12.0,4\n"))


def test_a_clock_alone_runs_on_past_midnight(series):
    record = read(series(list(TIMES.strftime("%H:%M"))))
    assert not record.dated
    assert record.frame["p"].tolist() == [row + 0.5 for row in range(30)]


def test_day_and_month_that_could_swap(series):
    times = pd.date_range("2020-04-03", periods=12, freq="h", tz="UTC")
    path = series(list(times.strftime("%d/%m/%Y %H:%M")))
    with pytest.raises(InputError, match=r"03/04/2020.*`dayfirst` or `dayfirst=False`"):
        read(path)
    assert_times(read(path, dayfirst=True), times)
    assert read(path, dayfirst=False).times[0].month == 3


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
def test_days_that_follow_one_another_settle_the_order(series, form):
    times = pd.date_range("2020-04-03", periods=48, freq="h", tz="UTC")
    assert_times(read(series(list(times.strftime(form)))), times)
    days = [series(list(day.strftime(form)), name=f"{day[0].day}.csv") for day in (times[:24], times[24:])]
    assert read(days).times.tolist() == times.tolist()


def test_a_flag_that_the_dates_contradict(series):
    with pytest.raises(InputError, match=r"line 2.*leave out --monthfirst"):
        read(series(list(TIMES.strftime("%d/%m/%Y %H:%M"))), dayfirst=False)


def test_dates_in_both_orders_are_refused(series):
    with pytest.raises(InputError, match="one form"):
        read(series([*TIMES.strftime("%d/%m/%Y %H:%M"), *TIMES.strftime("%m/%d/%Y %H:%M")]))


@pytest.mark.parametrize("start", ["2021-01-20 00:00", "2021-01-20 15:00"])
def test_twelve_hour_times_need_the_interval(series, start):
    times = pd.date_range(start, periods=300, freq="10min", tz="UTC")
    path = series(list(times.strftime("%Y-%m-%d %I:%M")))
    with pytest.raises(InputError, match=r"no AM or PM.*`dt` 10min"):
        read(path)
    assert_times(read(path, dt="10min"), times)


def test_mornings_alone_are_no_twelve_hour_clock(series):
    times = pd.date_range("2021-01-20", periods=72, freq="h", tz="UTC")
    mornings = times[(times.hour >= 1) & (times.hour <= 12)]
    assert read(series(mornings)).frame["p"].dropna().index.tolist() == mornings.tolist()


def test_stamps_without_their_seconds(series):
    times = pd.date_range("2021-01-20 00:00:40", periods=200, freq="2s", tz="UTC")
    path = series(list(times.strftime("%Y-%m-%d %H:%M")))
    with pytest.raises(InputError, match=r"repeat a time.*`dt`"):
        read(path)
    assert_times(read(path, dt="2s"), times)


def test_a_named_time_column(series):
    texts = [f"{time:%F %R},{time + np.timedelta64(1, 'h'):%F %R}" for time in TIMES]
    path = series(texts, "a,b,p")
    assert read(path, time_column="B").times[0].hour == 23
    with pytest.raises(InputError, match="no column 'c' for `time_column`"):
        read(path, time_column="c")


def test_settlement_periods(series):
    texts = [f"2021-01-0{day},{period}" for day in (1, 2) for period in range(1, 49)]
    times = pd.date_range("2021-01-01", periods=96, freq="30min", tz="UTC")
    assert_times(read(series(texts, "Settlement Date,Settlement Period,p")), times)


def test_a_wind_direction_named_dd_is_no_day(series):
    texts = [f"20210319,{hour},{hour + 5}" for hour in range(24)]
    assert_times(read(series(texts, "YYYYMMDD,HH,DD,p")), pd.date_range("2021-03-19", periods=24, freq="h", tz="UTC"))


@pytest.mark.parametrize(
    ("name", "form"),
    [
        ("Hour", "HE{1:02}"),
        ("Hours", "{0:02} - {1:02}"),
        ("時刻", "{0}時"),
        ("Hora (UTC)", "{0:02}00"),
        ("x", "{0:02}00 UTC"),
    ],
)
def test_labels_of_hours_are_no_ids(series, name, form):
    times = pd.date_range("2021-03-19", periods=72, freq="h", tz="UTC")
    texts = [f"{time:%F},{form.format(time.hour, time.hour + 1)}" for time in times]
    assert_times(read(series(texts, f"Date,{name},p")), times)


def test_hours_under_an_unknown_name_are_asked_about(series):
    times = pd.date_range("2021-03-19", periods=72, freq="h", tz="UTC")
    path = series([f"{time:%F},G{time.hour + 1}" for time in times], "Date,Godzina,p")
    with pytest.raises(InputError, match="`time_column` 'DATE,Godzina'"):
        read(path)
    assert_times(read(path, time_column="Date,Godzina"), times)


def test_a_date_that_is_written_only_when_it_changes(series):
    forms = ["%d.%m.%Y %H:%M" if row in (0, 12) else "%H:%M" for row in range(len(TIMES))]
    assert_times(read(series([time.strftime(form) for time, form in zip(TIMES, forms, strict=True)])))
