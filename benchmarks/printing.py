"""Sheets as text."""

_DETAILS = {
    "updates_per_second": "{} updates/s",
    "compile_seconds": "compiling {} s",
    "gigabytes": "{} GB",
    "accuracy": "accuracy {}",
    "regretless_accuracy": "regretless on the same rows {}",
}


def number(value):
    if isinstance(value, str):
        return value
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def target_line(target):
    name, value, relation, bound, met = target.values()
    return f"{'met   ' if met else 'MISSED'} {name}: {number(value)} ({relation} {number(bound)})"


def sheet_lines(sheet):
    for name, side in sheet.get("sides", {}).items():
        details = [text.format(number(side[key])) for key, text in _DETAILS.items() if key in side]
        timing = f"{number(side['seconds']):>8} s, median of {len(side['samples'])}"
        yield f"{name:<28}{'; '.join([timing, *details])}"
    for name, value in sheet.get("figures", {}).items():
        if not isinstance(value, dict | list):
            yield f"{name}: {number(value)}"
    if differences := sheet.get("differences"):
        yield f"same numbers, within {max(differences.values()):.0e}: {', '.join(differences)}"
    yield from sheet.get("notes", ())
    yield from (f"skipped {name}: {why}" for name, why in sheet.get("skipped", {}).items())
    yield from map(target_line, sheet.get("targets", ()))
    if "failure" in sheet:
        yield f"FAILED {sheet['failure']}"


def summary_lines(sheets):
    targets = [(name, each) for name, sheet in sheets.items() for each in sheet.get("targets", ())]
    yield f"{sum(target['met'] for _, target in targets)} of {len(targets)} targets met"
    yield from (f"  {name}: {target_line(each)}" for name, each in targets if not each["met"])
    for name, sheet in sheets.items():
        yield from (f"  {name}: skipped {what}" for what in sheet.get("skipped", ()))
        if "failure" in sheet:
            yield f"  {name}: FAILED"
