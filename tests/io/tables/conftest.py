import pandas as pd
import pytest


@pytest.fixture
def save(tmp_path):
    """Write text, bytes or lines to a file in the test's folder."""

    def write(content, name="data.csv", encoding="utf-8"):
        text = content if isinstance(content, str | bytes) else "\n".join(content) + "\n"
        path = tmp_path / name
        path.write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
        return path

    return write


@pytest.fixture
def series(save):
    """Write a file whose values count up beside the given times."""

    def write(times, header="time,p", name="data.csv"):
        texts = times.strftime("%Y-%m-%d %H:%M:%S.%f") if isinstance(times, pd.DatetimeIndex) else times
        return save([*filter(None, [header]), *(f"{time},{row}.5" for row, time in enumerate(texts))], name)

    return write
