"""The import paths of earlier releases, which programs and pickled objects may still name."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "algorithms.algorithm": "algorithms.core.algorithm",
    "algorithms.catalogue": "algorithms.core.catalogue",
    "algorithms.round": "algorithms.core.round",
    "algorithms.scale": "algorithms.core.scale",
    "algorithms.schedules": "algorithms.core.schedules",
    "data.options": "data.formats.options",
    "data.schema": "data.columns.schema",
    "experiments.battery": "testing",
    "experiments.document": "report.document",
    "experiments.estimators": "learning.estimators",
    "experiments.learning": "learning",
    "experiments.learning.model": "learning.model",
    "experiments.learning.settings": "learning.settings",
    "experiments.networks": "runs.networks",
    "experiments.nodes": "nodes",
    "experiments.result": "runs.result",
    "experiments.single_run": "runs.single_run",
    "experiments.stepper": "runs.stepper",
    "report.sweep_outputs": "experiments.sweep.outputs",
}
_TARGETS = {f"regretless.{old}": f"regretless.{new}" for old, new in MOVED.items()}


class _Aliases:
    """Finds an old path, and gives the very module that now holds its content."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _TARGETS else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(_TARGETS[module.__name__])


def install() -> None:
    sys.meta_path.insert(0, _Aliases())
