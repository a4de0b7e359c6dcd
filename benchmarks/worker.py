"""Run one work in this process, and print its sheet as a line of JSON."""

import importlib
import json
import sys

from benchmarks.catalogue import WORKS
from benchmarks.processes import CommandError
from benchmarks.sheet import MismatchError, Sheet


def perform(name, *, small):
    sheet = Sheet(small=small)
    try:
        with sheet.if_available(name):
            getattr(importlib.import_module(WORKS[name]), name)(sheet)
    except (MismatchError, CommandError) as error:
        # A speed means nothing if the numbers are wrong.
        return vars(sheet) | {"targets": [], "failure": str(error)}
    return vars(sheet)


if __name__ == "__main__":
    print(json.dumps(perform(sys.argv[1], small="--small" in sys.argv)))
