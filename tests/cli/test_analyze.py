import json

import numpy as np
import pytest

from tests.api.test_analyze import frame
from tests.stats.twins import ou

# Files, flags, then per series: samples, mean, and {lag in seconds: (rms, flatness)}. From pandas and NumPy alone.
REFERENCES = {
    "turbine": (
        "turbine/*.gz",
        [],
        {
            "power_kw": (302400, 378.22, {4: (17.728, 51.14), 32: (63.684, 27.18), 600: (147.48, 12.08)}),
            "wind_speed": (302400, 5.3294, {4: (0.4683, 5.017), 32: (0.69418, 4.392), 600: (0.90093, 4.426)}),
        },
    ),
    "farm": (
        "farm/la-haute-borne-2014*",
        ["--column", "P_avg"],
        {
            "P_avg:R80711": (52401, 360.77, {600: (110.25, 15.28), 3600: (205.7, 10.13)}),
            "P_avg:total": (52331, 1287.2, {600: (334.56, 19.74), 3600: (715.01, 10.75)}),
        },
    ),
    "sonic": (
        "sonic/*",
        ["--column", "u_m/s"],
        {"u_m/s": (864000, -0.14539, {1: (0.64375, 5.098), 8: (0.85564, 4.543), 60: (1.1315, 4.605)})},
    ),
    "solar": (
        "solar/melpitz-1s*",
        ["--aggregate", "mean", "--lags", "1s,10s,1min"],
        {
            "s2": (3601, 605.39, {1: (12.005, 8.515), 10: (79.8, 6.379), 60: (142.31, 4.696)}),
            "mean": (3601, 590.15, {1: (4.0008, 7.431), 10: (33.229, 6.559), 60: (101.93, 3.734)}),
        },
    ),
    "ireland": ("grid/ireland-wind-2016*", [], {"4": (35219, 865.01, {900: (38.816, 6.017), 3600: (100.98, 5.422)})}),
    "germany": (
        "grid/germany*",
        ["--column", "Wind Onshore"],
        {"Wind Onshore": (26304, 12643, {3600: (1088.1, 5.358)})},
    ),
}


def figures(run):
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout, parse_constant=pytest.fail)


@pytest.mark.parametrize("name", REFERENCES)
def test_reference_values(cli, data, name):
    pattern, flags, expected = REFERENCES[name]
    found = figures(cli("analyze", *sorted(data.glob(pattern)), *flags, "--json"))["series"]
    for column, (samples, mean, lags) in expected.items():
        assert found[column]["samples"] == samples and found[column]["mean"] == pytest.approx(mean, rel=5e-5)
        increments = {entry["lag_seconds"]: entry for entry in found[column]["increments"]}
        for lag, (rms, flatness) in lags.items():
            assert increments[lag]["rms"] == pytest.approx(rms, rel=5e-5)
            assert float(f"{increments[lag]['flatness']:.4g}") == flatness


def test_reference_exponents_and_correlations(cli, data):
    flags = ["--column", "P_avg", "--column", "Ws_avg", "--fit-range", "30min,5h", "--json"]
    layout = data / "farm/la-haute-borne-layout.csv"
    found = figures(cli("analyze", data / "farm/la-haute-borne-2014.csv.gz", "--layout", layout, *flags))
    expected = {"Ws_avg:R80711": [0.69, 0.94], "P_avg:R80711": [0.64, 0.86], "P_avg:total": [0.67, 0.89]}
    assert {name: [round(found["series"][name]["zeta"][q], 2) for q in "23"] for name in expected} == expected
    correlation = found["groups"]["P_avg"]["increment_correlation"]
    assert (round(correlation["min"], 2), round(correlation["max"], 2)) == (0.34, 0.55)


def test_summary_and_table_of_a_file_without_times(cli, tmp_path):
    np.savetxt(tmp_path / "in.csv", np.arange(100.0) ** 2 % 17, header="level", comments="")
    run = cli("analyze", "in.csv", "--dt", "100ms", "--lags", "300ms", "--table", "lags.csv")
    assert run.returncode == 0 and "The largest change within 300 ms" in run.stdout
    assert (tmp_path / "lags.csv").read_text().splitlines()[1].startswith("level,0.3,97,")


def test_a_report_never_replaces_its_input(cli, tmp_path):
    frame({"x": ou(100, 0.1)}).to_csv(tmp_path / "in.csv")
    before = (tmp_path / "in.csv").read_text()
    run = cli("analyze", "in.csv", "--report", "in.csv")
    assert (run.returncode, run.stdout, len(run.stderr.splitlines())) == (2, "", 1)
    assert (tmp_path / "in.csv").read_text() == before
