"""Where a moment lies in its week, its year and its day."""

from typing import Literal, TypeAlias

import numpy as np

from regretless.base.arrays import Floats, Ints

CalendarPart: TypeAlias = Literal["weekday", "day of year", "hour"]
DAY = 86400
STEPS: dict[CalendarPart, list[str]] = {
    "weekday": ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"],
    "hour": [f"hour {hour}" for hour in range(24)],
}
"""The parts that become 0/1 features, so that a linear model can follow a weekend or rush hour."""
WAVES = ("day of year, sine", "day of year, cosine")
"""The day of the year is a point on a circle, where 31 December lies beside 1 January."""
_YEAR = 365.2425 * DAY


def step_of(seconds: Floats, part: CalendarPart) -> Ints:
    """Return each moment's position in `STEPS[part]`."""
    # 1 January 1970 was a Thursday.
    steps = (seconds // DAY + 3) % 7 if part == "weekday" else seconds // 3600 % 24
    return steps.astype(np.int64)


def waves_of(seconds: Floats) -> Floats:
    """Return [rows, WAVES], with 0 for a gap."""
    angle = 2 * np.pi * (seconds % _YEAR) / _YEAR
    waves: Floats = np.nan_to_num(np.column_stack([np.sin(angle), np.cos(angle)]))
    return waves


def varying_parts(seconds: Floats, days_for_seasons: int = 28) -> tuple[CalendarPart, ...]:
    """Choose the parts in which a sample of moments differ."""
    if not len(seconds):
        return ()
    hours = len(np.unique(step_of(seconds, "hour"))) > 1
    if seconds.min() >= 0 and seconds.max() < _YEAR:  # Times of day, or durations.
        return ("hour",) if hours and seconds.max() < DAY else ()
    days = np.unique(seconds // DAY).astype(np.int64).astype("datetime64[D]")
    monthly = (days == days.astype("datetime64[M]")).all()
    yearly = (days == days.astype("datetime64[Y]")).all()
    found: dict[CalendarPart, bool] = {
        "weekday": not monthly and len(np.unique(step_of(seconds, "weekday"))) > 1,
        "day of year": not yearly and bool(np.ptp(seconds) >= days_for_seasons * DAY),
        "hour": hours,
    }
    return tuple(part for part, varies in found.items() if varies)
