"""A million agents on generated data, in a process of its own from start to end."""

import sys

from benchmarks.processes import execute


def million(sheet):
    many, few, rounds = sheet.size((1_000_000, 10_000, 100), (400, 40, 10))
    sheet.title = f"gradient descent, {many:,} agents, degree 6, dimension 10, {rounds} rounds"
    command = sys.executable, "-m", "benchmarks.works.large_network"
    large, small = execute(*command, many, rounds, 1), execute(*command, few, rounds, 6)
    figures, side = large.figures(), f"{few:,} agents"
    sheet.record("whole process", [large.seconds], gigabytes=large.gigabytes)
    sheet.record("building the graph", [figures["graph"]])
    sheet.record("regretless", figures["runs"], many * rounds)
    sheet.record(side, small.figures()["runs"][1:], few * rounds)
    sheet.notes.append("the large run's time includes compiling, and the small one's does not")
    sheet.figures["error of the model, relative to the start"] = figures["error"]
    sheet.target("seconds", large.seconds, "<", 33)
    sheet.target("GB", large.gigabytes, "<", 4)
    sheet.within(side, 3)
