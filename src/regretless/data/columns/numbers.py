"""Reading cells as numbers, with their signs, units and limits."""

import polars as pl

_SIGNS = r"\s*[$€£¥₹%]\s*"
LIMIT = r"^(?:[<>]=?|[≤≥])\s*"
"""What stands before a value that lies beyond what could be measured, as in <5."""
_CODES = "usd|eur|gbp|jpy|inr|chf|cad|aud|nzd|cny|sek|nok|dkk|pln|czk|huf|brl|mxn|zar|krw|rub"
_CURRENCY = rf"(?:us|ca?|au?|nz|hk|r)\$|{_CODES}|kr\.?|zł|[₩₽₺₪₫₴฿¢]"
_NAMED_CURRENCY = rf"^(?:{_CURRENCY})\s*|\s*(?:{_CURRENCY})$"
_SAME_SIGN = {"usd": "$", "us$": "$", "eur": "€", "gbp": "£", "jpy": "¥", "inr": "₹"}
_SUFFIX = r"\s*([^\d\s.,][^\d\s]*)$"
_ANY_UNIT = r"^[-+]?[\d., ]*\d( [^\d\s]{1,12}|°[cf]?|[kmc]?[gm]|km|ml|ms)$"
_KINDS: tuple[dict[str, float], ...] = (
    {"mg": 1e-3, "g": 1, "kg": 1e3, "oz": 28.349523125, "lb": 453.59237, "lbs": 453.59237},
    {"mm": 1e-3, "cm": 0.01, "m": 1, "km": 1e3, "in": 0.0254, "ft": 0.3048, "mi": 1609.344},
    {"ml": 1e-3, "cl": 0.01, "dl": 0.1, "l": 1},
    {"ms": 1e-3, "s": 1, "sec": 1, "min": 60, "h": 3600, "hr": 3600, "hour": 3600, "hours": 3600},
    {"day": 1, "days": 1, "week": 7, "weeks": 7, "month": 30.436875, "months": 30.436875}
    | {"year": 365.2425, "years": 365.2425},
    {"km/h": 1, "mph": 1.609344, "m/s": 3.6},
    {"wh": 1e-3, "kwh": 1},
    {"°c": 1, "°f": 5 / 9},
)
"""Units that can be converted into one another, each as a multiple of a common one."""
_ZEROS = {"°f": 32.0}


def as_numbers(text: pl.Series, decimal: str, unit: str | None = None) -> pl.Series:
    """Read `plain` cells with one decimal mark. What is no number becomes null."""
    group = "," if decimal == "." else "."
    grouped = rf"[1-9]\d{{0,2}}(?:(?:[{group}]\d\d)*[{group}]\d{{3}}|[ '’]\d{{3}})+"
    number = rf"^[+-]?(?:(?:{grouped}|\d*)(?:[{decimal}]\d*)?(?:e[+-]?\d+)?|inf|infinity)$"
    cell = pl.first().str.strip_suffix(unit.lower()).str.strip_chars() if unit else pl.first()
    cell = cell.str.replace_all(_SIGNS, "").str.replace("−", "-", literal=True)
    # Accountants write −5 as (5) or 5-.
    cell = cell.str.replace(r"^(?:\((.+)\)|(.+)-)$", "-${1}${2}")
    digits = cell.str.replace_all(f"[{group} '’]", "").str.replace(",", ".", literal=True)
    value = pl.when(cell.str.contains(number)).then(digits.cast(pl.Float64, strict=False))
    return text.to_frame().select(value).to_series()


def as_quantities(text: pl.Series, decimal: str, unit: str | None = None) -> pl.Series:
    """Also read limits, currencies by name, and other units that convert into `unit`."""
    values = as_numbers(text, decimal, unit)
    if values.count() == text.count():
        return values
    body = text.str.replace(LIMIT, "").str.replace(_NAMED_CURRENCY, "")
    values = values.fill_null(as_numbers(body, decimal, unit))
    unit = (unit or "").lower()
    if sizes := convertible(unit):
        own = body.str.extract(_SUFFIX)
        size = own.replace_strict(sizes, default=None, return_dtype=pl.Float64)
        zero = own.replace_strict(_ZEROS, default=0.0, return_dtype=pl.Float64)
        amount = as_numbers(body.str.replace(_SUFFIX, ""), decimal)
        values = values.fill_null((amount - zero) * size / sizes[unit] + _ZEROS.get(unit, 0))
    return values


def convertible(unit: str) -> dict[str, float]:
    return next((sizes for sizes in _KINDS if unit in sizes), {})


def units_of(text: pl.Series) -> pl.Series:
    """Return the unit after each number, or null."""
    known = "|".join(unit for sizes in _KINDS for unit in sizes)
    attached = text.str.extract(rf"^[-+]?[\d., ]*\d({known})$")
    return text.str.extract(_ANY_UNIT).str.strip_chars().fill_null(attached)


def sole_unit(text: pl.Series) -> str | None:
    """Return the unit that every cell has."""
    units = text.drop_nulls().str.extract(_ANY_UNIT).str.strip_chars()
    return units[0] if units.n_unique() == 1 else None


def signs_of(text: pl.Series) -> pl.Series:
    """Return each number's currency or percent sign, or "" if it has none."""
    return text.str.extract(rf"({_CURRENCY}|[$€£¥₹%])").replace(_SAME_SIGN).fill_null("")


def sign_of(unit: str | None) -> str:
    """Return the currency or percent sign that a schema's unit is, or "" if it is none."""
    return str(signs_of(pl.Series([(unit or "").lower()]))[0])
