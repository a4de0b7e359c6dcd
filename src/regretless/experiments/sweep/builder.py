"""A setting built into the run of one trial."""

import dataclasses
import inspect
import json
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from regretless.algorithms.core.catalogue import configured
from regretless.base.errors import InputError, require_choice, suggest
from regretless.base.settings import Settings
from regretless.experiments.batching.blocks import Member, MemberFactory
from regretless.experiments.sweep import grid
from regretless.experiments.sweep.experiment import Experiment, Method
from regretless.experiments.sweep.grid import AGENTS, Point
from regretless.experiments.sweep.settings import Setting
from regretless.network.network import Network
from regretless.privacy.noise import SeededNoiseWarning
from regretless.problem.problem import BaseProblem
from regretless.runs.settings import PARTS, changes_to
from regretless.runs.setup import Task, for_run, problem_with, set_up

Changes = dict[str, dict[str, Any]]
"""For each part of a run, its settings that are changed."""


class Builder:
    """Builds runs, making each problem and network once so that runs can share them."""

    def __init__(self, experiment: Experiment) -> None:
        self._rounds, self._private_defaults = experiment.rounds, experiment.private_defaults
        self._factory = MemberFactory(experiment.dtype)
        self._made: dict[Any, Any] = {}

    def run_of(self, setting: Setting, candidate: Point, seed: int) -> tuple[Member, Task]:
        method = setting.method
        values = {grid.canonical(key): value for key, value in method.settings.items()}
        values |= {key: choice.value for key, choice in (setting.point | candidate).items()}
        try:
            agents, own = values.pop(AGENTS, None), grid.setting_names(method.built)
            changes = {part: changes_to(part, values, own) for part in PARTS}
            privacy = self._once(
                ("privacy", id(method.privacy)),
                partial(_private, method.privacy),
                changes["privacy"],
            )
            if self._private_defaults and "privacy" in _parameters(method.problem):
                changes["problem"]["privacy"] = privacy
            task, network = self._task_and_network(method, changes, agents, seed)
            algorithm = set_up(
                task,
                network,
                method.built,
                changes=changes["algorithm"],
                privacy=privacy,
                private_defaults=self._private_defaults,
            ).algorithm
            # Every trial has a seed. The report says once what that means for privacy.
            with warnings.catch_warnings(action="ignore", category=SeededNoiseWarning):
                member = self._factory.member(
                    task.problem, network, algorithm, seed=seed, start=task.start, privacy=privacy
                )
        except InputError as error:
            raise InputError(f"{setting.name}: {error}") from error
        return member, task

    def _once(self, key: Any, make: Callable[[dict[str, Any]], Any], values: dict[str, Any]) -> Any:
        key = key, json.dumps(values, sort_keys=True, default=id)
        if key not in self._made:
            self._made[key] = make(values), values  # Kept alive, its objects keep their ids.
        return self._made[key][0]

    def _task_and_network(
        self, method: Method, values: Changes, agents: int | None, seed: int
    ) -> tuple[Task, Network]:
        """Build first whichever of the two knows the number of agents."""
        if agents is None and AGENTS in _required(method.network):
            task = self._task(method.problem, values, None, seed)
            if task.sites is not None and "sites" in _parameters(method.network):
                values["network"]["sites"] = task.sites
            return task, self._network(method.network, values, task.problem.agent_count, seed)
        network = self._network(method.network, values, agents, seed)
        if agents not in (None, network.agents):
            raise InputError("to vary agents, give the network as a function, such as graphs.ring")
        return self._task(method.problem, values, network.agents, seed), network

    def _task(self, source: Any, values: Changes, agents: int | None, seed: int) -> Task:
        def made(arguments: dict[str, Any]) -> Task:
            return _made_task(source, arguments)

        def for_trial(_: Any) -> Task:
            return dataclasses.replace(task, problem=for_run(task.problem, seed, self._rounds))

        arguments = _offered(source, agents, seed) | values["problem"]
        task: Task = self._once(("problem", id(source)), made, arguments)
        trial: Task = self._once(("trial", id(task), seed), for_trial, {})
        return trial

    def _network(self, source: Any, values: Changes, agents: int | None, seed: int) -> Network:
        def faulty(faults: dict[str, Any]) -> Network:
            return dataclasses.replace(plain, faults=_changed("faults", plain.faults, faults))

        arguments = _offered(source, agents, seed) | values["network"]
        plain: Network = self._once(
            ("network", id(source)), lambda given: _made_network(source, given), arguments
        )
        network: Network = self._once(("faults", id(plain)), faulty, values["faults"])
        return network


def _parameters(source: Any) -> Mapping[str, inspect.Parameter]:
    return inspect.signature(source).parameters if callable(source) else {}


def _required(source: Any) -> list[str]:
    return [
        name
        for name, each in _parameters(source).items()
        if each.default is each.empty and each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
    ]


def _takes(source: Any, name: str) -> bool:
    known = _parameters(source)
    return name in known or any(each.kind is each.VAR_KEYWORD for each in known.values())


def _offered(source: Any, agents: int | None, seed: int) -> dict[str, Any]:
    offered = {"seed": seed} if "seed" in _required(source) else {}
    return offered | ({AGENTS: agents} if agents and AGENTS in _parameters(source) else {})


def _called(what: str, source: Any, arguments: dict[str, Any]) -> Any:
    for name in _required(source):
        if name not in arguments:
            raise InputError(f"the {what} needs a value for {name!r}")
    return source(**arguments) if callable(source) else source


def _made_task(source: Any, values: dict[str, Any]) -> Task:
    """Pass values to the function that makes the problem, or else set them on the problem."""
    passed = {key: value for key, value in values.items() if "." not in key and _takes(source, key)}
    rest = {key: value for key, value in values.items() if key not in passed}
    for name, parameter in _parameters(source).items():
        inner = [key for key in rest if key.startswith(f"{name}.")]
        if inner and isinstance(whole := passed.get(name, parameter.default), Settings):
            passed[name] = configured(whole, {k.partition(".")[2]: rest.pop(k) for k in inner})
    made = _called("problem", source, passed)
    task = made if isinstance(made, Task) else Task(made)
    if not isinstance(task.problem, BaseProblem):
        raise InputError(f"expected a problem such as Problem(loss, stream), not {made!r}")
    task = dataclasses.replace(task, problem=task.problem.for_start(task.start))
    problem: Any = task.problem
    known = dict.fromkeys([*_parameters(source), *(f.name for f in dataclasses.fields(problem))])
    for key in rest:
        require_choice("setting of the problem", key.partition(".")[0], known)
    return dataclasses.replace(task, problem=problem_with(problem, rest)) if rest else task


def _made_network(source: Any, values: dict[str, Any]) -> Network:
    for key in values:
        if not callable(source):
            raise InputError(f"to vary network.{key}, give the network as a function of {key}")
        if not _takes(source, key):
            raise InputError(f"the network has no {key!r}; {suggest(key, _parameters(source))}")
    network = _called("network", source, values)
    if not isinstance(network, Network):
        raise InputError(f"a network must be like graphs.ring(10), not {network!r}")
    return network


def _changed(what: str, settings: Any, changes: dict[str, Any]) -> Any:
    for key in changes:
        known = [setting.name for setting in dataclasses.fields(settings) if setting.init]
        require_choice(f"setting of {what}", key, known)
    return dataclasses.replace(settings, **changes) if changes else settings


def _private(privacy: Any, changes: dict[str, Any]) -> Any:
    if changes and privacy is None:
        raise InputError(f"privacy.{next(iter(changes))} is set, but the method has no privacy")
    return _changed("privacy", privacy, changes)
