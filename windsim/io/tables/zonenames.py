"""Time zones as people write them: names, abbreviations, words and offsets."""

import datetime
import re
import zoneinfo

from windsim.errors import InputError, flag, suggest

_IN_WORDS = {
    "central european": "Europe/Berlin",
    "w. europe": "Europe/Berlin",
    "eastern european": "Europe/Helsinki",
    "western european": "Europe/Lisbon",
    "australian eastern": "Australia/Sydney",
    "new zealand": "Pacific/Auckland",
    "india": "Asia/Kolkata",
    "china": "Asia/Shanghai",
    "japan": "Asia/Tokyo",
    "atlantic": "America/Halifax",
    "eastern": "America/New_York",
    "central": "America/Chicago",
    "mountain": "America/Denver",
    "pacific": "America/Los_Angeles",
    "alaska": "America/Anchorage",
    "hawaii": "Pacific/Honolulu",
    "greenwich mean": "UTC",
    "universal": "UTC",
}
SEASONAL_ZONES = tuple(dict.fromkeys(["Europe/Berlin", "Europe/London", *_IN_WORDS.values()]))
_SEASONS = {
    name: [datetime.datetime(2020, month, 1, tzinfo=zoneinfo.ZoneInfo(name)) for month in (1, 7)]
    for name in SEASONAL_ZONES
    if name not in ("Asia/Kolkata", "Asia/Shanghai", "America/Halifax")  # IST, CST and AST also stand for other zones
}
ZONE_HOURS = {f"{day:%Z}".casefold(): int(f"{day:%z}") // 100 for days in _SEASONS.values() for day in days}
ZONE_HOURS |= {"z": 0, "mez": 1, "mesz": 2}
_SEASONAL = {f"{first:%Z}/{second:%Z}".casefold(): name for name, (first, second) in _SEASONS.items()}
_SEASONAL |= {f"{letter}pt": _SEASONAL[f"{letter}st/{letter}dt"] for letter in "ecmp"}  # prevailing time
_SEASONAL |= {f"{letter}et": _SEASONAL[f"{letter}et/{letter}est"] for letter in "cew"}
_SEASONAL |= dict.fromkeys(("mez", "mez/mesz"), "Europe/Berlin")
_ABBREVIATIONS = sorted({*_SEASONAL, *ZONE_HOURS} - {"z", "west"}, key=len, reverse=True)

_AMOUNT = r"(?P<hours>\d\d?)(?:[:.]?(?P<minutes>00|30|45)|:(?P<odd>\d\d)|[.,](?P<decimals>\d\d?)0*)?"
_WORDS = rf"(?P<place>{'|'.join(map(re.escape, _IN_WORDS))}) (?P<season>standard |daylight |summer |prevailing )?"
IN_WORDS = re.compile(rf"\b{_WORDS}(savings? )?time\b", re.IGNORECASE)
_MENTION = re.compile(
    rf"(?<![a-z])(?:(?:utc|gmt) ?[-+] ?{_AMOUNT}|{'|'.join(_ABBREVIATIONS)}"
    r"|(?:africa|america|asia|atlantic|australia|canada|europe|indian|pacific|us)/[a-z_/-]+)(?![a-z])",
    re.IGNORECASE,
)


def fixed_zone(hours: float) -> datetime.timezone | None:
    """The zone that is always this far ahead of UTC, if there can be one."""
    return datetime.timezone(datetime.timedelta(hours=hours)) if abs(hours) < 15 else None


def standard_time(zone: datetime.tzinfo) -> datetime.timezone:
    """The zone without its summer time."""
    offsets = (datetime.datetime(2020, month, 1, tzinfo=zone).utcoffset() or datetime.timedelta() for month in (1, 7))
    return datetime.timezone(min(offsets))


def offset_zone(text: str) -> datetime.timezone | None:
    """The zone of an offset such as ``UTC-5``, ``+01:00`` or ``5.5 h``."""
    match = re.fullmatch(rf"(?:utc|gmt)? ?(?P<sign>[-+]?) ?{_AMOUNT} ?(h|hrs?|hours?)?", text.strip().casefold())
    if match is None:
        return None
    hours = float(f"{match['hours']}.{match['decimals'] or 0}") + int(match["minutes"] or match["odd"] or 0) / 60
    return fixed_zone(-hours if match["sign"] == "-" else hours)


def _zone_in_words(match: re.Match[str]) -> datetime.tzinfo:
    name, season = _IN_WORDS[match["place"].casefold()], (match["season"] or "").strip().casefold()
    zone = zoneinfo.ZoneInfo(name)
    if season in ("daylight", "summer"):
        return datetime.timezone(standard_time(zone).utcoffset(None) + datetime.timedelta(hours=1))
    return standard_time(zone) if season == "standard" or name == "UTC" else zone


def parse_zone(text: str) -> datetime.tzinfo:
    """A zone from its name, such as ``Europe/Berlin``, ``CET`` or ``Pacific Time``, or an offset such as ``UTC-5``."""
    key = text.strip().casefold()
    if re.search("[-+]", key) and (zone := offset_zone(key)):
        return zone
    if match := IN_WORDS.fullmatch(key):
        return _zone_in_words(match)
    if key in _SEASONAL:
        return zoneinfo.ZoneInfo(_SEASONAL[key])
    if key in ZONE_HOURS:
        return datetime.timezone(datetime.timedelta(hours=ZONE_HOURS[key]))
    known = {name.casefold(): name for name in zoneinfo.available_timezones()}
    if key not in known:
        near = suggest(text, known.values())
        remedy = near if near.startswith("did") else "write a name such as Europe/Berlin, or an offset such as UTC-5"
        raise InputError(f"{flag.timezone}: {text!r} is no time zone; {remedy}")
    return zoneinfo.ZoneInfo(known[key])


def zone_in(text: str) -> datetime.tzinfo | None:
    """The first zone that a text mentions."""
    match = re.search(r"\betc/gmt[-+]\d+", text, re.IGNORECASE) or _MENTION.search(text) or IN_WORDS.search(text)
    try:
        zone = parse_zone(match[0]) if match else None
    except InputError:
        return None
    if zone and re.search(r"\b(no|without|ohne|keine) (dst|daylight|summer|sommer)", text, re.IGNORECASE):
        return standard_time(zone)
    return zone
