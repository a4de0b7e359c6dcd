"""Methods in words, from their docstrings, needs and settings."""

import dataclasses
import inspect

from regretless.algorithms.core.algorithm import Algorithm, Needs
from regretless.algorithms.core.catalogue import WEIGHT_KINDS
from regretless.algorithms.core.schedules import Automatic


def network_needs(needs: Needs) -> str:
    wishes = {
        "one agent": needs.one_agent,
        "fixed": needs.fixed_graph,
        "undirected": needs.undirected,
        WEIGHT_KINDS.get(needs.weights or "", ""): needs.weights and not needs.one_agent,
    }
    return ", ".join(wish for wish, wanted in wishes.items() if wanted) or "any"


def in_one_row(method: type[Algorithm]) -> list[str]:
    needs = method().needs
    summary = (inspect.getdoc(method) or "").partition("\n")[0]
    return [method.name, needs.problem, network_needs(needs), summary]


def in_full(method: type[Algorithm]) -> str:
    default = method()
    values = {
        each.name: getattr(default, each.name) for each in dataclasses.fields(method) if each.init
    }
    settings = [
        f"  {name} = {'chosen from the problem' if isinstance(value, Automatic) else repr(value)}"
        for name, value in values.items()
    ]
    return "\n".join([inspect.getdoc(method) or method.name, "", "Settings:", *settings])
