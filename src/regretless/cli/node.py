"""`regretless cluster` and `regretless node`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from regretless.cli import flags
from regretless.cli.terminal import say


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def cluster(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder for the files.")],
    nodes: Annotated[int, _option("N", "The number of nodes.")],
    schema: Annotated[Path, _option("FILE", "The agreed encoding, from `regretless schema`.")],
    graph: flags.Graph = None,
    base_port: Annotated[int | None, _option("PORT", "Node i listens on this + i (7450).")] = None,
    hosts: Annotated[
        str | None, _option("HOST[:PORT],...", "One for each node (127.0.0.1).")
    ] = None,
    algorithm: flags.Method = None,
    loss: flags.Loss = None,
    changes: flags.Changes = None,
    rows: Annotated[
        int | None, _option("R", "Rows expected at all nodes together; l2 is 1/R (10000).")
    ] = None,
    batch: flags.Batch = None,
    epsilon: flags.Epsilon = None,
    delta: flags.Delta = None,
    deadline: Annotated[
        float | None, _option("SECONDS", "How long a round waits for a silent neighbour (5).")
    ] = None,
    patience: Annotated[
        float | None, _option("SECONDS", "How long to wait for one at the start and the end (60).")
    ] = None,
    tls: Annotated[bool, typer.Option("--tls/--no-tls", help="Mutual TLS, or plain TCP.")] = True,
    allow_plain_tcp: Annotated[
        bool, typer.Option("--allow-plain-tcp", help="Allow --no-tls off loopback.")
    ] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the cluster in DIR, and its keys.")
    ] = False,
) -> None:
    """Write the configuration and keys for live nodes, one for each site."""
    given = {name: value for name, value in locals().items() if value is not None}
    from regretless.nodes import write_cluster
    from regretless.runs.settings import parse_changes

    if hosts is not None:
        given["hosts"] = [host.strip() for host in hosts.split(",")]
    settings = parse_changes(given.pop("changes", []))
    first = write_cluster(settings=settings, **given)[0]
    say(f"Wrote the files of {nodes} nodes to {folder}.")
    if tls:
        say("Give each site only its own node-N.key, and nobody ca.key.")
    say(f"Start each like this: regretless node {first} --data FILE --out DIR")


def node(
    config: Annotated[Path, typer.Argument(metavar="CONFIG", help="Such as DIR/node-0.toml.")],
    data: Annotated[str, _option("FILE|-", "This site's rows; - is standard input.")],
    out: Annotated[Path, _option("DIR", "The folder for the model, checkpoint, status and log.")],
    follow: Annotated[
        bool, typer.Option("--follow", help="Wait for the file to grow, until stopped.")
    ] = False,
    new_rows: Annotated[
        bool, typer.Option("--new-rows", help="At a restart: the data holds only unseen rows.")
    ] = False,
    batch: flags.Batch = None,
    epsilon: flags.Epsilon = None,
    delta: flags.Delta = None,
    header: flags.Header = None,
    delimiter: flags.Delimiter = None,
    decimal: flags.Decimal = None,
    encoding: flags.Encoding = None,
    date_order: flags.DateOrder = None,
    sheet: flags.Sheet = None,
) -> None:
    """Learn from this site's rows together with its neighbours. Repeat it to resume."""
    given = dict(locals())
    from regretless.nodes import run_node

    run_node(log=say, **given)
