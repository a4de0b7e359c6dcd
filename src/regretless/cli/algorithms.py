"""`regretless algorithms`."""

from typing import Annotated

import typer

from regretless.cli.terminal import print_table, say


def algorithms(
    name: Annotated[str | None, typer.Argument(help="Describe this method in full.")] = None,
) -> None:
    """List the methods, or describe one and its settings."""
    from regretless.algorithms.core.catalogue import algorithm_named, registered_algorithms
    from regretless.algorithms.core.descriptions import in_full, in_one_row

    if name is not None:
        say(in_full(algorithm_named(name)))
        return
    rows = [in_one_row(method) for method in registered_algorithms().values()]
    print_table(["Name", "Problem", "Network", "What it is"], rows, numbers=False)
    say("\n`learn` takes the methods for `minimise` and `shared` problems.")
