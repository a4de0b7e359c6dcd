"""Time regretless beside its peers and baselines, each work in a fresh process.

The status is 1 if a work fails or its sides reach different numbers. A missed target is only
reported. Works on real files read them from the folder in REGRETLESS_DATA.
"""

import argparse
import json
import os
import sys
from datetime import UTC, datetime

from benchmarks import machine
from benchmarks.catalogue import WORKS
from benchmarks.printing import sheet_lines, summary_lines
from benchmarks.processes import BUILD, ROOT, CommandError, execute
from regretless.base.files import write_json


def arguments():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(WORKS)}")
    parser.add_argument("--small", action="store_true", help="tiny sizes, to check the suite")
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in WORKS]:
        parser.error(f"no work is named {', '.join(unknown)}; choose from {', '.join(WORKS)}")
    return options


def measured(name, small):
    facts = {"started": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}", "load": os.getloadavg()[0]}
    try:
        worker = execute(sys.executable, "-m", "benchmarks.worker", name, *["--small"] * small)
    except CommandError as error:
        return facts | {"failure": str(error)}
    return facts | {"seconds": worker.seconds} | worker.figures()


def earlier_works(path, setting):
    """Return the saved works, unless other hardware or versions measured them."""
    saved = json.loads(path.read_text()) if path.exists() else {}
    return saved["works"] if all(saved.get(key) == setting[key] for key in setting) else {}


def main():
    options = arguments()
    BUILD.mkdir(exist_ok=True)
    path = BUILD / ("bench-small.json" if options.small else "bench.json")
    setting = {"format": 1} | machine.describe()
    earlier, sheets = earlier_works(path, setting) if options.names else {}, {}
    print("{processor}, {cores} cores, {gigabytes} GB".format(**setting["hardware"]), flush=True)
    for name in options.names or WORKS:
        sheet = sheets[name] = measured(name, options.small)
        heading = f"\n{name}: {sheet.get('title', '')}"
        print(heading, *sheet_lines(sheet), sep="\n  ", flush=True)
        write_json(path, setting | {"works": earlier | sheets})
    print("", *summary_lines(sheets), f"Written to {path.relative_to(ROOT)}", sep="\n")
    if options.small:
        print("The targets are for the full sizes, and say nothing at these.")
    return any("failure" in sheet for sheet in sheets.values())


if __name__ == "__main__":
    sys.exit(main())
