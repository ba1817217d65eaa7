import pytest

from windsim import InputError
from windsim.io.documents import read_toml
from windsim.scenario.options import encoded


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp932"])
def test_a_scenario_reads_alike_however_an_editor_saved_it(tmp_path, encoding):
    (tmp_path / "scenario.toml").write_bytes('# 風、\r\nduration = "1d"\r\n'.encode(encoding))
    with encoded("cp932"):
        assert read_toml(tmp_path / "scenario.toml") == {"duration": "1d"}


@pytest.mark.parametrize(("text", "words"), [("", "is empty"), ("duration = 1d", "line 1.*quotes")])
def test_a_broken_scenario_is_named(tmp_path, text, words):
    (tmp_path / "scenario.toml").write_text(text)
    with pytest.raises(InputError, match=words):
        read_toml(tmp_path / "scenario.toml")
