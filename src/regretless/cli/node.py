"""The commands of live nodes: `cluster`, `key`, `sign`, `members`, `node` and `status`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from regretless.cli import flags
from regretless.cli.terminal import say


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


Batch = Annotated[int | None, _option("B", "Rows per node and round (those that are waiting).")]
ClusterFolder = Annotated[Path, typer.Argument(metavar="DIR", help="The folder of `cluster`.")]


def cluster(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder for the files.")],
    nodes: Annotated[int, _option("N", "The number of nodes.")],
    schema: Annotated[Path, _option("FILE", "The agreed encoding, from `regretless schema`.")],
    graph: flags.Graph = None,
    base_port: Annotated[int | None, _option("PORT", "Node i listens on this + i (7450).")] = None,
    hosts: Annotated[
        str | None, _option("HOST[:PORT],...", "One for each node (127.0.0.1).")
    ] = None,
    site_keys: Annotated[
        bool, typer.Option("--site-keys", help="Let each site make its own key, with `key`.")
    ] = False,
    model: Annotated[
        str | None, _option("linear|neural|auto", "auto takes what validates better (linear).")
    ] = None,
    passes: Annotated[
        str | None, _option("auto|K", "Over finished files; auto lets validation decide (auto).")
    ] = None,
    own_parts: Annotated[bool, typer.Option(help="Whether each site fits an own part.")] = True,
    drift: Annotated[bool, typer.Option(help="Whether a stream's model follows a change.")] = True,
    algorithm: flags.Method = None,
    loss: flags.Loss = None,
    compress: Annotated[
        str | None, _option("int4|int8|top:SHARE", "Shrink the messages, for slow links.")
    ] = None,
    robust: Annotated[
        bool, typer.Option("--robust", help="Defend against neighbours that lie.")
    ] = False,
    changes: flags.Changes = None,
    rows: Annotated[
        int | None, _option("R", "Rows expected at all nodes, for a single pass (10000).")
    ] = None,
    batch: Batch = None,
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
    """Write the configurations and the authority of live nodes, one for each site."""
    given = {name: value for name, value in locals().items() if value is not None}
    from regretless.nodes import write_cluster
    from regretless.runs.settings import parse_changes

    if hosts is not None:
        given["hosts"] = [host.strip() for host in hosts.split(",")]
    settings = parse_changes(given.pop("changes", []))
    first = write_cluster(settings=settings, **given)[0]
    say(f"Wrote the files of {nodes} nodes to {folder}.")
    if site_keys:
        say("Each site now makes its key and a request: regretless key FOLDER --node N")
        say(f"Sign each request here: regretless sign {folder} node-N.csr")
        return
    if tls:
        say("Give each site only its own node-N.key, and nobody ca.key.")
        say("These keys are for trials. With --site-keys, no key leaves its site.")
    say(f"Start each like this: regretless node {first} --data FILE --out DIR")


def key(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="This site's folder.")],
    node: Annotated[int, _option("N", "This site's number in the cluster.")],
    replace: Annotated[
        bool, typer.Option("--replace", help="Make a new key, used once its certificate is here.")
    ] = False,
) -> None:
    """Make this site's private key, which never leaves it, and a request to sign it."""
    from regretless.nodes import make_key

    request = make_key(folder, node=node, replace=replace)
    say(f"Send {request.path} to whoever holds the cluster's folder. The key stays here.")
    say(f"Its fingerprint, to check with them: {request.fingerprint}")


def sign(
    folder: ClusterFolder,
    requests: Annotated[list[Path], typer.Argument(metavar="REQUEST...", help="From `key`.")],
    days: Annotated[int | None, _option("D", "How long they last (as the authority).")] = None,
    revoke_old: Annotated[
        bool, typer.Option("--revoke-old", help="Shut out these sites' earlier keys.")
    ] = False,
) -> None:
    """Issue the certificates that sites have asked for."""
    from regretless.nodes import sign_request

    for request in requests:
        signed = sign_request(folder, request, days=days, revoke_old=revoke_old)
        say(f"Wrote {signed.path}, valid until {signed.expires:%Y-%m-%d}.")
        say(f"Check with the site that its fingerprint is {signed.fingerprint}")
    say("Send each site its node-N.pem and node-N.toml, with ca.pem and schema.json.")
    if revoke_old:
        say("An old key is heard until every neighbour has restarted with its new node-N.toml.")


def members(
    folder: ClusterFolder,
    add: Annotated[list[str] | None, _option("HOST[:PORT]", "A new site's address.")] = None,
    remove: Annotated[list[int] | None, _option("N", "The number of a site to shut out.")] = None,
    graph: Annotated[str | None, _option("NAME|FILE", "A new graph, as for `cluster`.")] = None,
    new_authority: Annotated[
        bool, typer.Option("--new-authority", help="Sign with a new one; keep trusting the old.")
    ] = False,
) -> None:
    """List a cluster's sites, or add and remove some. The others keep their models."""
    from regretless.nodes import change_members
    from regretless.nodes.config import read_config

    paths = change_members(
        folder,
        add=flags.split_commas(add),
        remove=remove or (),
        graph=graph,
        new_authority=new_authority,
    )
    for number, path in paths.items():
        own = read_config(path)
        signed = own.tls is None or (folder / own.tls.certificate).exists()
        note = "" if signed else f"; needs `regretless key FOLDER --node {number}`, and `sign`"
        say(f"node-{number} on {own.listen}, with {', '.join(own.neighbours)}{note}")
    if add or remove or graph:
        say("Send every site its new node-N.toml (and graph.txt, if any), and restart its node.")
    if new_authority:
        say("Send every site the new ca.pem and restart its node, before any new certificate.")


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
    skip_bad_rows: Annotated[
        bool, typer.Option("--skip-bad-rows", help="Set aside and count rows that are unreadable.")
    ] = False,
    from_model: Annotated[Path | None, _option("DIR", "A saved model to start from.")] = None,
    allow_alone: Annotated[
        bool, typer.Option("--allow-alone", help="Learn even if no neighbour comes.")
    ] = False,
    batch: Batch = None,
    epsilon: flags.Epsilon = None,
    delta: flags.Delta = None,
    header: flags.Header = None,
    delimiter: flags.Delimiter = None,
    decimal: flags.Decimal = None,
    encoding: flags.Encoding = None,
    date_order: flags.DateOrder = None,
    sheet: flags.Sheet = None,
    missing: flags.Missing = None,
) -> None:
    """Learn from this site's rows together with its neighbours. Repeat it to resume."""
    given = dict(locals())
    from regretless.nodes import run_node

    given["missing"] = None if missing is None else flags.split_commas(missing)
    run_node(log=say, **given)


def status(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The node's --out folder.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print it for a program.")] = False,
) -> None:
    """Say how a node is doing. Exit with 1 if it is dead, stale, cut off, stopped or failed."""
    from regretless.nodes.health import node_status, status_lines

    found = node_status(folder)
    say(json.dumps(found, indent=2) if as_json else "\n".join(status_lines(found)))
    if found["problem"]:
        raise typer.Exit(1)


COMMANDS = (cluster, key, sign, members, node, status)
