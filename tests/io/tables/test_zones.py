import pandas as pd
import pytest

from windsim.errors import InputError
from windsim.io.read import read

YEAR = pd.date_range("2021-03-01", "2021-11-30", freq="30min", tz="UTC")
COUNT = [row + 0.5 for row in range(len(YEAR))]


def wall(zone, times=YEAR):
    return times.tz_convert(zone).tz_localize(None)


@pytest.mark.parametrize(
    "zone", ["Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/New_York", "Australia/Sydney"]
)
def test_clock_changes_reveal_the_zone(series, zone):
    record = read(series(wall(zone)))
    assert record.times.equals(YEAR)
    assert record.frame["p"].tolist() == COUNT
    assert zone in record.notices[0]


def test_times_without_clock_changes_stay_as_written(series):
    record = read(series(wall("UTC")))
    assert record.times.equals(YEAR)
    assert record.notices == ()


def test_a_given_zone_and_rows_that_run_backwards(series):
    record = read(series(wall("America/Chicago")[::-1]), timezone="america/chicago")
    assert record.times.equals(YEAR)
    assert record.frame["p"].tolist() == COUNT[::-1]


def test_the_repeated_hour_in_a_sorted_long_table(save):
    rows = sorted((str(time), name, row) for row, time in enumerate(wall("Europe/Berlin")) for name in "AB")
    record = read(save(["time,turbine,p", *(",".join(map(str, row)) for row in rows)]))
    assert record.frame["p:total"].tolist() == [2 * row for row in range(len(YEAR))]


@pytest.mark.parametrize(
    ("header", "zone"),
    [
        ("MTU (CET/CEST),p", "Europe/Berlin"),
        ("time (CET),p", "Etc/GMT-1"),
        ("Time (UTC+10),p", "Etc/GMT-10"),
        ("Time Zone:,UTC-5:00\n\ntime,p", "Etc/GMT+5"),
        ("# Time zone: Europe/Madrid\ntime,p", "Europe/Madrid"),
    ],
)
def test_the_zone_that_a_file_states(series, header, zone):
    assert read(series(wall(zone), header)).times.equals(YEAR)


@pytest.mark.parametrize("form", ["%FT%T%z", "%d/%m/%Y %H:%M %z", "%d.%m.%Y %H:%M (%Z)"])
def test_offsets_in_the_cells_outrank_the_flag(series, form):
    record = read(series(list(YEAR.tz_convert("Europe/Berlin").strftime(form))), timezone="Asia/Tokyo")
    assert record.times.equals(YEAR)


def test_times_that_a_given_zone_skips_are_reported(series):
    assert "left out 2 rows at times that Europe/Berlin skips" in read(series(wall("UTC")), timezone="CET").notices[0]


def test_an_unknown_zone(series):
    with pytest.raises(InputError, match="did you mean 'Europe/Berlin'"):
        read(series(YEAR[:3]), timezone="Europe/Berln")


def test_intervals_that_name_their_zone_only_in_the_repeated_hour(series):
    starts = ["01:00:00", "02:00:00 (CEST)", "02:00:00 (CET)", "03:00:00"]
    texts = [f'"26/10/2025 {start} - 26/10/2025 04:00:00","BZN|DE"' for start in starts]
    record = read(series(texts, '"MTU (CET/CEST)","Area","p"'))
    assert record.frame["p"].tolist() == COUNT[:4]
    assert str(record.times[0]) == "2025-10-25 23:00:00+00:00"
