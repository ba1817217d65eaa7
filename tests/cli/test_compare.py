import pytest

from tests.api.test_analyze import frame
from tests.cli.test_analyze import figures
from tests.stats.twins import ou


def test_ratios_between_two_files(cli, tmp_path):
    x = 10 + ou(5000, 0.1)
    frame({"real": x, "other": -x}).to_csv(tmp_path / "a.csv")
    frame({"made": 1.5 * x, "other": x}).to_parquet(tmp_path / "b.parquet")
    found = figures(cli("compare", "a.csv", "b.parquet", "--column", "real", "--synthetic-column", "made", "--json"))
    ratio = found["increments"][0]["ratio"]
    assert [found["mean_ratio"], ratio["rms"], ratio["q999"], ratio["flatness"]] == pytest.approx([1.5, 1.5, 1.5, 1])
    assert found["increments"][0]["verdict"] == {"rms": "high", "flatness": "match", "q999": "high"}
