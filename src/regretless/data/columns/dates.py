"""Reading cells as dates and times."""

import zoneinfo
from functools import cache

import polars as pl

_CLOCK = (
    r"^(?<day>.*?)[ t,_]*(?:(?<hour>\d{1,2}):(?<minute>\d\d)(?::(?<second>\d\d(?:\.\d+)?))?"
    r" ?(?<half>am|pm)? ?(?:z|utc|gmt|(?<sign>[+-])(?<zone>\d\d):?(?<zone_minute>\d\d)?)?)?$"
)
ORDERED = r"^(?:[a-z]+,? )?\d\d?[-/]\d\d?[-/]\d\d"
"""A date that may have its day or its month first."""
SHORT_YEAR = (
    r"^(?:[a-z]+,? )?(?:\d\d?[-/. ]+(?:\d\d?|\pL+)[-/. ]+|\pL{3,}[-']|[1-4]q|q[1-4]\W+)\d\d"
    r"(?:$|[ t,_]+\d\d?:)"
)
_YEAR = r"(1[89]\d\d|2[01]\d\d)"
_MONTHS = {
    "jan": "jan|ene|gen|jän",
    "feb": "feb|f[eé]v",
    "mar": "mar|mär|mrz|mrt|maa",
    "apr": "apr|avr|abr",
    "may": "may|mai|mag|mei",
    "jun": "jun|juin|giu",
    "jul": "jul|juil|lug",
    "aug": "aug|ao[uû]|ago",
    "sep": "sep|set",
    "oct": "oct|okt|ott|out",
    "nov": "nov",
    "dec": "d[eé]c|dez|dic",
}
_MONTH = f"({'|'.join(_MONTHS)})"
_HOURS_AHEAD = {
    **{"ut": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2},
    **{"eest": 3, "msk": 3, "wat": 1, "sast": 2, "eat": 3, "pkt": 5, "ist": 5.5, "ict": 7},
    **{"sgt": 8, "hkt": 8, "awst": 8, "jst": 9, "kst": 9, "acst": 9.5, "acdt": 10.5, "aest": 10},
    **{"aedt": 11, "nzst": 12, "nzdt": 13, "brt": -3, "art": -3, "nst": -3.5, "ndt": -2.5},
    **{"ast": -4, "adt": -3, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6},
    **{"pst": -8, "pdt": -7, "akst": -9, "akdt": -8, "hst": -10},
}
_REGIONS = {"et": "America/New_York", "ct": "America/Chicago", "pt": "America/Los_Angeles"}
_ZONE = r"^(?<local>.*\d:\d\d.*?) ?[\[(]?(?<zone>[a-z]+(?:/[a-z_-]+)*)[\])]?$"
_REWRITES = [
    # Times of day and offsets.
    (r"^\[(.*)\]$", "${1}"),
    (r"\b(?:at|de|um) ", ""),
    (r"([ap])\.m\.", "${1}m"),
    (r"(^| )(\d\d?) ?([ap]m)\b", "${1}${2}:00 ${3}"),
    (r"(:\d\d:\d\d),(\d+)", "${1}.${2}"),
    (r"(\d{4}):(\d\d:\d\d:\d\d)", "${1} ${2}"),
    (r"([+-]\d\d:?\d\d) ?(?:\(.*\)|\[.*\]|[a-z]{3,4})$", "${1}"),
    (r"(?:gmt|utc)([+-])(\d)(:\d\d)?$", "${1}0${2}${3}"),
    (r"(?:gmt|utc)([+-]\d)", "${1}"),
    (
        r"^(?:[a-z]{3} )?([a-z]{3}) +(\d\d?) (\d\d:\d\d\S*)( \S+)? (\d{4})$",
        "${1} ${2} ${5} ${3}${4}",
    ),
    (r"^(\d{8})[t _](\d\d)(\d\d)(\d\d)", "${1} ${2}:${3}:${4}"),
    # Days.
    *((rf"\b(?:{starts})\pL*\.?", month) for month, starts in _MONTHS.items()),
    (rf"^{_YEAR}(\d\d)(\d\d)(?:\.0)?($|[t ])", "${1}-${2}-${3}${4}"),
    (r"^(\d{4})年(\d\d?)月(\d\d?)日", "${1}-${2}-${3}"),
    (rf"^{_YEAR}\W+{_MONTH}\W+(\d\d?)\b", "${3} ${2} ${1}"),
    (rf"^(\d\d?){_MONTH}(\d{{4}})", "${1} ${2} ${3}"),
    # A month, a quarter or half a year stands for its first day.
    (rf"^{_YEAR}(?:[-/m年]|-m)(\d\d?)月?$", "${1}-${2}-01"),
    (rf"^(\d\d?)[-/]{_YEAR}$", "${2}-${1}-01"),
    (rf"^{_MONTH}(?:\W+{_YEAR}|[-'](\d\d))$", "01 ${1} ${2}${3}"),
    (rf"^{_YEAR}\W+{_MONTH}$", "01 ${2} ${1}"),
    (rf"^{_YEAR}\W*([qh]\d)$", "${2} ${1}"),
    (rf"^(\d)q\W*({_YEAR}|\d\d)$", "q${1} ${2}"),
    *(
        (rf"^(?:{period})\W+({_YEAR}|\d\d)$", f"01 {month} ${{1}}")
        for period, month in (("q1|h1", "jan"), ("q2", "apr"), ("q3|h2", "jul"), ("q4", "oct"))
    ),
]
"""Each turns a rarer form into one that `common_seconds` reads, or brings it nearer to that."""


def as_seconds(text: pl.Series, order: str | None) -> pl.Series:
    """Read `plain` dates and times as seconds since 1970 in UTC. What is neither becomes null.

    Without an `order`, only dates that need none are read.
    """
    seconds = common_seconds(text, order)
    rare = (
        seconds.is_null() & text.str.contains(r"\d{4}|\d:\d\d|[\pL\W]\d\d$|\d ?[ap]\.?m")
    ).arg_true()
    return seconds.scatter(rare, _rare_seconds(text[rare], order)) if len(rare) else seconds


def _rare_seconds(text: pl.Series, order: str | None) -> pl.Series:
    for pattern, replacement in _REWRITES:
        text = text.str.replace_all(pattern, replacement)
    seconds = common_seconds(text, order)
    week = text.str.replace(rf"^{_YEAR}-?w(\d\d?)$", "${1}-w${2}-1")
    seconds = seconds.fill_null(
        week.str.to_date("%G-w%V-%u", strict=False).cast(pl.Int64) * 86400.0
    )
    parts = text.str.extract_groups(_ZONE).struct.unnest()
    zones = parts["zone"].filter(seconds.is_null()).drop_nulls().unique()
    local = common_seconds(parts["local"], order) if len(zones) else seconds
    for zone in zones:
        rows = (parts["zone"] == zone).arg_true()
        if zone in _HOURS_AHEAD:
            seconds = seconds.scatter(rows, local[rows] - 3600 * _HOURS_AHEAD[zone])
        elif region := _REGIONS.get(zone) or _regions().get(zone):
            clock = (local[rows] * 1e6).round().cast(pl.Int64).cast(pl.Datetime("us"))
            there = clock.dt.replace_time_zone(region, ambiguous="earliest", non_existent="null")
            seconds = seconds.scatter(rows, typed_seconds(there))
    return seconds


@cache
def _regions() -> dict[str, str]:
    return {name.lower(): name for name in zoneinfo.available_timezones() if "/" in name}


def common_seconds(text: pl.Series, order: str | None) -> pl.Series:
    """Read the common forms: a whole date, a time of day, and an offset in hours."""
    parts = text.str.extract_groups(_CLOCK).struct.unnest()

    def number(name: str) -> pl.Expr:
        return pl.col(name).cast(pl.Float64, strict=False).fill_null(0)

    half = pl.col("half")
    from_half = number("hour") % 12 + 12 * (half == "pm").cast(pl.Int32)
    hour = pl.when(half.is_null()).then(number("hour")).otherwise(from_half)
    zone = 60 * number("zone") + number("zone_minute")
    minutes = 60 * hour + number("minute") + pl.when(sign="-").then(zone).otherwise(-zone)
    only_clock = (pl.col("day") == "") & pl.col("hour").is_not_null()
    days = pl.when(only_clock).then(0).otherwise(_day(order).cast(pl.Int64))
    return parts.select(86400 * days + 60 * minutes + number("second")).to_series()


def _day(order: str | None) -> pl.Expr:
    written = pl.col("day").str.replace(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", "")
    dashed = (
        written.str.replace(r"(\d)(st|nd|rd|th)\b", "${1}")
        .str.replace(r"([a-z]{3})[a-z]*", "${1}")
        .str.replace_all(r"[-/., ]+", "-")
    )
    dotted = "%m-%d" if order == "mdy" else "%d-%m"  # Points are customary with the day first.
    forms = [
        (r"^\d{4}[-/.]\d\d?[-/.]\d\d?$", "%Y-%m-%d"),
        (r"^\d\d?\.\d\d?\.\d{4}$", f"{dotted}-%Y"),
        (r"^\d\d\.\d\d\.\d\d$", f"{dotted}-%y"),
        (r"^\d\d?[a-z]*\W+[a-z]+\W+\d{4}$", "%d-%b-%Y"),
        (r"^\d\d?\W+[a-z]+\W+\d\d$", "%d-%b-%y"),
        (r"^[a-z]+\W+\d\d?[a-z]*\W+\d{4}$", "%b-%d-%Y"),
    ]
    if order is not None:
        lead = "%d-%m" if order == "dmy" else "%m-%d"
        forms += [(r"^\d\d?[-/]\d\d?[-/]\d{4}$", f"{lead}-%Y")]
        forms += [(r"^\d\d?[-/]\d\d?[-/]\d\d$", f"{lead}-%y")]
    return pl.coalesce(
        pl.when(written.str.contains(pattern)).then(dashed).str.to_date(form, strict=False)
        for pattern, form in forms
    )


def typed_seconds(column: pl.Series) -> pl.Series:
    """Return a column of a date or time type as seconds."""
    if column.dtype == pl.Duration:
        return column.dt.total_microseconds() / 1e6
    if column.dtype == pl.Time:
        return column.to_physical() / 1e9
    return column.dt.epoch("us") / 1e6
