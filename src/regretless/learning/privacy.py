"""What a private job may claim, and how its outputs say what is not private.

A guarantee is kept as the plain dict that `summary.json` and the model file hold: the
accountant's `Guarantee`, narrowed by what the accountant cannot see.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from regretless.data.columns.schema import Schema
from regretless.privacy.guarantee import KNOWN_SEED, Guarantee

OWN_PARTS_FILE = "own_parts.npz"
_FILES_WITH_SCORES = ("summary.json", "curves.csv", "report.html")
_PUBLIC_KEYS = {
    *("format", "version", "target", "task", "features", "privacy"),
    *("rows", "test_rows", "rows_per_agent", "agents", "agent_names", "rounds", "passes"),
    *("messages", "bytes_sent", "algorithm", "loss", "domain"),
}
"""The keys of a summary that follow from the settings, the schema and the numbers of rows."""
_SIZED_BY_THE_SCHEMA = {"task", "features", "rounds", "messages", "bytes_sent"}
_SIZED_BY_THE_SCHEMA |= {"algorithm", "loss", "domain"}
_UNRECORDED = "the number of features and the labels, unless the first run had a schema"
_ADDS_UP = ("epsilon", "delta", "releases")


def guarantee_of(
    run: Guarantee | None,
    schema: Schema,
    *,
    earlier: Mapping[str, Any] | None = None,
    new_rows: bool = False,
    own_parts: bool = False,
    one_site: bool = False,
) -> dict[str, Any] | None:
    """Return what a model may claim, or None for a run without privacy.

    Args:
        run: the accountant's guarantee for this run alone.
        schema: the encoding, which knows what in it was read from rows.
        earlier: the guarantee of the model that the run went on from.
        new_rows: the user says that no row was used for the earlier model. We cannot check it,
            since a record of the rows would itself break the guarantee.
        own_parts: whether sites fitted own parts, which they do without noise.
        one_site: for a live node, which cannot vouch for the noise that other nodes add.
    """
    if run is None:
        return None
    claim: dict[str, Any] = run.as_dict() | {"runs": 1, "epsilon_if_rows_are_new": run.epsilon}
    claim |= {"this_run": {"epsilon": run.epsilon, "delta": run.delta}, "own_rows_only": one_site}
    read = list(schema.read_from_rows())
    if earlier is not None:
        claim |= _carried_forward(earlier, claim, new_rows)
        read += earlier.get("read_from_rows", [_UNRECORDED] if schema.indexed else [])
    claim["read_from_rows"] = read = list(dict.fromkeys(read))
    outside = [KNOWN_SEED] if claim["seeded"] else []
    if one_site:
        claim["covers"] += ", for this site's own rows only"
        outside.append("other sites' rows, for which each site chooses its own ε, or none")
    if read:
        claim["covers"] += ", apart from what was read from rows"
        outside.append(f"what the drafted schema read from rows: {'; '.join(read)}")
    if own_parts:
        outside.append(f"the sites' own parts in {OWN_PARTS_FILE}, and predictions that use them")
    if earlier is not None and new_rows:
        outside.append("any row that was used before, although this run was told that all are new")
    return claim | {"outside": list(dict.fromkeys([*outside, *run.outside]))}


def _carried_forward(
    earlier: Mapping[str, Any], now: Mapping[str, Any], new_rows: bool
) -> dict[str, Any]:
    """Compose two guarantees: runs on the same rows add up, and on other rows the worst counts."""
    combine = max if new_rows else sum
    if_new = earlier.get("epsilon_if_rows_are_new", earlier["epsilon"])
    return {name: combine([earlier[name], now[name]]) for name in _ADDS_UP} | {
        "epsilon_per_round": max(earlier["epsilon_per_round"], now["epsilon_per_round"]),
        "epsilon_if_rows_are_new": max(if_new, now["epsilon"]),
        "runs": earlier.get("runs", 1) + 1,
        "seeded": earlier["seeded"] or now["seeded"],
        "earlier": {name: earlier[name] for name in (*_ADDS_UP, "seeded")},
    }


def warnings_about(claim: Mapping[str, Any] | None) -> list[str]:
    """Say where the guarantee is less than `--epsilon` suggests. A seeded run warns by itself."""
    return [] if claim is None else list(_warnings(claim))


def _warnings(claim: Mapping[str, Any]) -> Iterator[str]:
    if read := claim["read_from_rows"]:
        yield (
            f"The schema was drafted from rows, so these are not private: {'; '.join(read)}. The "
            "model holds them, and one unusual row can show in them. To protect them, write public "
            'values in their place in a schema file, and delete its "from_rows".'
        )
    earlier = claim.get("earlier")
    if earlier and earlier["seeded"]:
        yield (
            "The earlier model's noise came from a seed, so this model is an experiment too: "
            "whoever knows that seed can subtract that noise."
        )
    if earlier and claim["epsilon"] > max(earlier["epsilon"], claim["this_run"]["epsilon"]):
        yield (
            f"Rows that the earlier model used may be here again, so ε adds up to "
            f"{claim['epsilon']:g}. If all these rows are new, say so with --new-rows."
        )


def sentence(claim: Mapping[str, Any]) -> str:
    """State a guarantee in words. It may be one that release 0.1.0 stored."""
    delta = f", δ = {claim['delta']:g}" if claim["delta"] else ""
    runs = claim.get("runs", 1)
    span = "the whole run" if runs == 1 else f"all {runs} runs together"
    whose = " of this site, and no other site's" if claim.get("own_rows_only") else ""
    parts = [
        f"The messages and the shared model are private with ε = {claim['epsilon']:g}{delta} for "
        f"{span}. The unit protected is one {claim['unit']}{whose}."
    ]
    if (least := claim.get("epsilon_if_rows_are_new", claim["epsilon"])) < claim["epsilon"]:
        parts.append(f"A row that was used in only one of the runs has ε = {least:g}.")
    if read := claim.get("read_from_rows"):
        parts.append(f"Read from the rows, and not protected: {'; '.join(read)}.")
    if claim["seeded"]:
        parts.append("Noise came from a seed, so none of this holds against whoever knows it.")
    return " ".join(parts)


def marked_summary(summary: Mapping[str, Any], *, own_parts: bool = False) -> dict[str, Any]:
    """Return a finished summary that lists its own keys and the files that are not private.

    A key counts as not private unless it is known to be public.
    """
    claim = summary["privacy"]
    if claim is None:
        return dict(summary)
    public = _PUBLIC_KEYS - _SIZED_BY_THE_SCHEMA if claim["read_from_rows"] else _PUBLIC_KEYS
    files = [*_FILES_WITH_SCORES, *([OWN_PARTS_FILE] if own_parts else [])]
    marks = {
        "not_private": [key for key in summary if key not in public],
        "not_private_files": [*files, *(["schema.json"] if claim["read_from_rows"] else [])],
    }
    verdict = f"{summary['verdict']} This verdict is computed from raw rows, and is not private."
    return {**summary, "privacy": claim | marks, "verdict": verdict}


def marked_curves(
    columns: Sequence[tuple[str, NDArray[Any]]], claim: Mapping[str, Any] | None
) -> list[tuple[str, NDArray[Any]]]:
    """Add a last column of ones, `not_private`. A comment or a word would break some readers."""
    if claim is None:
        return list(columns)
    return [*columns, ("not_private", np.ones(len(columns[0][1]), int))]
