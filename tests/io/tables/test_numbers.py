import numpy as np
import pytest

from windsim.errors import InputError
from windsim.io.read import read

NAN = np.nan


def column(save, cells, separator=";"):
    return read(save([f"t{separator}p", *(f"{row}{separator}{cell}" for row, cell in enumerate(cells))]))


@pytest.mark.parametrize(
    ("cells", "separator", "expected"),
    [
        (["1.234,5", "2,25", "1.000"], ";", [1234.5, 2.25, 1000]),
        (['"1,234.5"', "2.25", '"1,000"'], ",", [1234.5, 2.25, 1000]),
        (['"5,5"', '"6,25"'], ",", [5.5, 6.25]),
        (["1 234,5", "1\u00a0000", "2'000,5"], ";", [1234.5, 1000, 2000.5]),
        (["1.234", "987", "12.000"], ";", [1234, 987, 12000]),
        (["5.989", "6.024"], ";", [5.989, 6.024]),
        (["5,989", "6,024"], ";", [5.989, 6.024]),
        (['"5,989"', '"6,024"'], ",", [5989, 6024]),
        (["1,5E3", "+2", "\u22123,5", "(4,5)", "5,5-"], ";", [1500, 2, -3.5, -4.5, -5.5]),
        (["1", "-", "NAN", "n/a", "#N/A", "", "inf", "n/e", "2"], ";", [1, *[NAN] * 7, 2]),
        (["-0.3", "-999", "-9999.0", "-999.9", "5"], ",", [-0.3, NAN, NAN, NAN, 5]),
        (["900", "-1000", "-2.5", "-1000.000"], ",", [900, NAN, -2.5, NAN]),
        (["900", "-1000", "-400", "-1000"], ",", [900, -1000, -400, -1000]),
        (["5", "-9.99", "6553.5", "-888.8", "6"], ",", [5, NAN, NAN, NAN, 6]),
        (["5", "-9.99", "-4", "9.99"], ",", [5, -9.99, -4, 9.99]),
        (["900", "-99", "0"], ",", [900, NAN, 0]),
        (["-1010", "-999", "-980"], ",", [-1010, -999, -980]),
        (["5", "9999", "6", "99.9"], ",", [5, NAN, 6, NAN]),
        (["700", "999", "9000", "9999"], ",", [700, 999, 9000, 9999]),
        (["1", "Bad", "I/O Timeout", "Bad", "2"], ",", [1, NAN, NAN, NAN, 2]),
    ],
)
def test_spellings(save, cells, separator, expected):
    np.testing.assert_array_equal(column(save, cells, separator).frame["p"], expected)


def test_a_guessed_mark_and_a_code_are_reported(save):
    assert "read 1.234 as 1234" in " ".join(column(save, ["1.234", "987"]).notices)
    assert "read -999 (2x) as missing" in " ".join(column(save, ["1", "-999", "-999"]).notices)


def test_a_late_decimal_comma_is_found(save):
    assert column(save, ["0"] * 3000 + ["1,5"]).frame["p"].iloc[-1] == 1.5


def test_units_in_the_cells(save):
    record = column(save, ["1,5 MW", "2 MW"])
    assert record.power("p").tolist() == [[1500, 2000]]


def test_many_unreadable_numbers_are_refused(save):
    with pytest.raises(InputError, match=r"line 3, column 'p': '1\.2\.3' is not a number"):
        read(save(["t,p", *(f"{n},{'1.2.3' if n % 2 else 1}" for n in range(20))]), "p")
