"""Whether 03/04/2020 is in March or in April."""

import itertools
import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from windsim.errors import InputError, flag
from windsim.io.tables.datetimes import DAY, NAT, dates_in, read_dates
from windsim.io.tables.timecolumns import TimeColumns

_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class _Dates:
    """The different dates of a sheet, as far down as it takes to settle their order."""

    def __init__(self, time: TimeColumns) -> None:
        self.time, sheet, column = time, time.sheet, time.columns[0]
        self.lines: dict[str, int] = {}
        """Each date with a line that it is on."""
        for chunk in itertools.chain([sheet.first_rows([column])], sheet.chunks([column])):
            self.lines |= {text: int(chunk.lines[row]) for text, row in dates_in(chunk.cells[column]).items()}
            self.days = {order: read_dates(list(self.lines), order) for order in _WORDS}
            impossible = {order: np.sum(days == NAT) for order, days in self.days.items()}
            self.orders = [order for order in _WORDS if impossible[order] == min(impossible.values())]
            self.is_plain = all(np.array_equal(days, self.days["dmy"]) for days in self.days.values())
            if self.is_plain or len(self.orders) == 1:
                break


def _by_continuity(doubtful: Sequence[_Dates], orders: list[str], notices: list[str]) -> str:
    """Choose among orders that all give real dates. A record runs from day to day, not from month to month."""
    days = {order: np.setdiff1d(np.concatenate([each.days[order] for each in doubtful]), [NAT]) for order in orders}
    if len((time := doubtful[0].time).first_clocks()) > 1:  # twelve dates alone may as well be months as days
        spans = {order: int(np.ptp(days[order] // DAY)) + 1 for order in orders}
        orders = [order for order in orders if spans[order] < 2 * min(spans.values())]
    if len(orders) == 1:
        notices.append(f"read dates {_WORDS[orders[0]]}, as only then do the days follow one another")
        return orders[0]
    if "ymd" in orders:
        notices.append("read the last two digits of each date as its year")
        orders = orders[:-1]
    if len(orders) == 1 or (len(days["dmy"]) == 1 and np.array_equal(days["dmy"], days["mdy"])):
        return orders[0]
    if "." in (example := next(iter(doubtful[0].lines))):
        notices.append(f"read dates with dots day first; {flag('dayfirst', False)} reads them the other way")
        return "dmy"
    raise InputError(
        f"{time.sheet.source}, column {time.columns[0]!r}: dates such as {example!r} could have the day or the month "
        f"first; keep to one form, and say which with {flag.dayfirst} or {flag('dayfirst', False)}"
    )


def _has_written_dates(time: TimeColumns) -> bool:
    sheet, names = time.sheet, time.columns[:1]
    return any(pa.types.is_string(sheet.sample(name).type) and "date" in sheet.kind(name) for name in names)


def settle_date_order(times: Sequence[TimeColumns], dayfirst: bool | None, notices: list[str]) -> None:
    """Give each sheet its order of day, month and year. Sheets that leave it open follow those that settle it."""
    doubtful = [dates for dates in map(_Dates, filter(_has_written_dates, times)) if not dates.is_plain]
    if not doubtful:
        return
    common = [order for order in _WORDS if all(order in dates.orders for dates in doubtful)]
    stated = re.search(r"(dd[-./]mm|mm[-./]dd)[-./]yy", times[0].columns[0].casefold())
    if dayfirst is not None:
        shared = "dmy" if dayfirst else "mdy"
    elif stated and stated[0][::3] in common:
        shared = stated[0][::3]
    else:
        orders = common or max((dates.orders for dates in doubtful), key=len)
        shared = _by_continuity(doubtful, orders, notices) if len(orders) > 1 else orders[0]
    for dates in doubtful:
        if dayfirst is not None and shared not in dates.orders:
            text, line = list(dates.lines.items())[np.argmax(dates.days[shared] == NAT)]
            raise InputError(
                f"{dates.time.sheet.where(line, dates.time.columns[0])}: {text!r} is no date with the "
                f"{_WORDS[shared]}; leave out --{'day' if dayfirst else 'month'}first"
            )
        dates.time.date_order = shared if shared in dates.orders else dates.orders[0]
