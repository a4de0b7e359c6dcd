"""Which labels are the negative and the positive class."""

from collections.abc import Sequence
from typing import Any

from regretless.base.errors import InputError, suggest
from regretless.data.formats.diagnostics import listed, quoted
from regretless.data.formats.names import Vocabulary
from regretless.data.formats.options import ReadOptions


def chosen_classes(
    labels: Sequence[str], options: ReadOptions, where: str
) -> dict[str, Any] | None:
    """Return the keys of a schema's target for --negative and --positive, if either is given."""
    known, chosen = Vocabulary(labels), {}
    for side, wanted in (("negative", options.negative), ("positive", options.positive)):
        if wanted is None:
            continue
        if (position := known.find(wanted)) is None:
            hint = f"; {suggest(wanted, labels)}" if labels else ""
            raise InputError(f"--{side} {quoted(wanted)} is not a label of {where}{hint}")
        chosen[side] = labels[position]
    others = [label for label in labels if label not in chosen.values()]
    if len(chosen) == 2:
        if chosen["negative"] == chosen["positive"]:
            raise InputError("--negative and --positive name the same label")
        if others:
            raise InputError(
                f"--negative and --positive leave no class for {listed(others)}; give one of "
                "the two, which sets its label against all others"
            )
        return {"labels": (chosen["negative"], chosen["positive"])}
    if chosen and len(others) == 1 and not options.as_released:
        pair = chosen.get("negative", others[0]), chosen.get("positive", others[0])
        return {"labels": pair, **chosen}
    return chosen or None
