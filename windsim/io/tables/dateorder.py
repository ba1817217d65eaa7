"""Whether 03/04/2020 is in March or in April."""

import re
from collections.abc import Sequence

import numpy as np

from windsim.errors import InputError, flag
from windsim.io.tables.datetimes import DAY, NAT
from windsim.io.tables.scan import Scan, judge_times

_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def _possible(scan: Scan) -> list[str]:
    """The orders under which the fewest dates are impossible; none if the dates leave no doubt."""
    orders = [order for order in _WORDS if any(order in stamps.readings for stamps in scan.stamps)]
    fewest = min((scan.bad_times[order].count for order in orders), default=0)
    return [order for order in orders if scan.bad_times[order].count == fewest]


def _days(scans: Sequence[Scan], order: str) -> np.ndarray:
    readings = (stamps.reading(order) for scan in scans for stamps in scan.stamps)
    return np.unique(np.concatenate([np.unique(times[times != NAT] // DAY) for times in readings]))


def _by_continuity(scans: Sequence[Scan], orders: list[str], notices: list[str]) -> str:
    """Choose among orders that all give real dates. A record runs from day to day, not from month to month."""
    days = {order: _days(scans, order) for order in orders}
    if _has_clock(scans):
        spans = {order: int(np.ptp(days[order])) + 1 for order in orders}
        orders = [order for order in orders if spans[order] < 2 * min(spans.values())]
    if len(orders) == 1:
        notices.append(f"read dates {_WORDS[orders[0]]}, as only then do the days follow one another")
        return orders[0]
    if "ymd" in orders:
        notices.append("read the last two digits of each date as its year")
        orders = orders[:-1]
    if len(orders) == 1 or (len(days["dmy"]) == 1 and np.array_equal(days["dmy"], days["mdy"])):
        return orders[0]
    if any(stamps.dotted for scan in scans for stamps in scan.stamps):
        notices.append(f"read dates with dots day first; {flag('monthfirst')} reads them the other way")
        return "dmy"
    sheet, name = scans[0].sheet, scans[0].time.columns[0]
    raise InputError(
        f"{sheet.source}, column {name!r}: dates such as {sheet.texts(name)[0]!r} could have the day or the month "
        f"first; say which with {flag('dayfirst')} or {flag('monthfirst')}"
    )


def _has_clock(scans: Sequence[Scan]) -> bool:
    """Whether there are several times a day. Twelve dates alone may as well be months as days."""
    times = scans[0].stamps[0].reading("dmy")
    return len(np.unique(times[times != NAT] % DAY)) > 1


def _stated_order(scan: Scan) -> str:
    """The order in a header such as ``Date (MM/DD/YYYY)``, or ""."""
    header = " ".join(scan.time.columns).casefold()
    return "dmy" if re.search(r"dd[-./]mm[-./]yy", header) else "mdy" if re.search(r"mm[-./]dd[-./]yy", header) else ""


def date_orders(scans: Sequence[Scan], dayfirst: bool | None, notices: list[str]) -> list[str]:
    """The order of day, month and year in each sheet. Sheets that leave it open follow those that settle it."""
    possible = [_possible(scan) for scan in scans]
    for scan, orders in zip(scans, possible, strict=True):
        if orders:
            judge_times(scan, orders[0], [])  # refuses dates that no single order fits
    stated = _stated_order(scans[0])
    if dayfirst is None and all(stated in orders for orders in possible):
        return [stated] * len(scans)
    if dayfirst is not None:
        order = "dmy" if dayfirst else "mdy"
        for scan, orders in zip(scans, possible, strict=True):
            if orders and order not in orders and scan.bad_times[order].garbled > 2:
                faults = scan.bad_times[order]
                raise InputError(
                    f"{scan.sheet.where(faults.line, scan.time.columns[0])}: {faults.text!r} is no date with the "
                    f"{_WORDS[order]}; leave out --{'day' if dayfirst else 'month'}first"
                )
        return [order] * len(scans)
    open_orders = [orders for orders in possible if len(orders) > 1]
    shared = "dmy"
    if open_orders:
        common = [order for order in _WORDS if all(order in orders for orders in possible if orders)]
        common = common or open_orders[0]
        shared = common[0] if len(common) == 1 else _by_continuity(scans, common, notices)
    return [shared if shared in orders or not orders else orders[0] for orders in possible]
