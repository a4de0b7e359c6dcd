"""Starting a node from its configuration, and putting it away."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from regretless.base.errors import InputError, RegretlessError, require_choice, require_count
from regretless.base.files import digest
from regretless.data.columns.schema import read_schema
from regretless.data.formats.options import ReadOptions
from regretless.data.rounds.follow import RowFeed
from regretless.learning.sources import as_sources
from regretless.nodes.cluster import neighbours_of
from regretless.nodes.config import NodeConfig, read_config, require_extra
from regretless.nodes.folder import STATUS, NodeFolder
from regretless.nodes.learner import Learner
from regretless.nodes.node import Node
from regretless.nodes.protocol import wire
from regretless.nodes.protocol.addresses import Address, node_name
from regretless.nodes.protocol.link import Wiring
from regretless.nodes.protocol.neighbour import Rules
from regretless.nodes.protocol.peers import Peers
from regretless.nodes.protocol.terms import Terms
from regretless.nodes.records import Progress, Records
from regretless.nodes.supply import Mark, Supply

if TYPE_CHECKING:
    from regretless.nodes.protocol.certificates import Credentials

_READING = ("header", "delimiter", "decimal", "encoding", "date_order", "sheet")


def run_node(
    config: str | Path,
    data: Any,
    *,
    out: str | Path,
    follow: bool = False,
    new_rows: bool = False,
    batch: int | None = None,
    epsilon: float | None = None,
    delta: float | None = None,
    stop: threading.Event | None = None,
    log: Callable[[str], None] = lambda line: None,
    **reading: Any,
) -> dict[str, Any]:
    """Do what `regretless node` does, and return the node's last status.

    `data` is a path, "-", a pandas or Polars table, or (features, targets). Each flag of the
    command is a keyword. The node ends early, with all saved, once `stop` is set; without `stop`,
    SIGINT and SIGTERM do that. `log` gets each line of the log.
    """
    require_extra()
    for name in reading:
        require_choice("keyword", name, _READING)
    path = Path(config).absolute()
    own = read_config(path)
    learner = _learner(own, path.parent, batch=batch, epsilon=epsilon, delta=delta)
    wiring, terms = _wiring(own, path, learner), _terms(own, learner)
    source = Path(data) if isinstance(data, str | os.PathLike) else as_sources(data)
    if isinstance(source, list):
        raise InputError("a node reads one file or folder, not a list of them")
    if follow and not isinstance(source, Path):
        raise InputError("only a file can be followed")

    with ExitStack() as stack:
        ending = stop or stack.enter_context(_stopped_by_signals())

        def opened() -> Supply:
            private, options = learner.settings.epsilon is not None, ReadOptions(**reading)
            feed = RowFeed(
                source, schema=learner.schema, options=options, follow=follow, private=private
            )
            return Supply(stack.enter_context(feed), learner.batch)

        supply = opened()
        folder = stack.enter_context(closing(NodeFolder(Path(out), _identity(learner, terms), log)))
        saved, arrays = folder.resumed()
        progress = Progress(**saved)
        if saved:
            learner.restore(arrays)
            if new_rows and _is_pipe(source):
                progress.spent_rows, progress.spent_digest = Mark()
            if not supply.skip(progress.spent, own.patience, ending.is_set):
                _require_new_rows(new_rows, progress, ending)
                supply = opened()
            folder.log(f"resuming after round {progress.round:,} and {progress.rows:,} rows")
        # A file that cannot be read is refused before any neighbour counts on this node.
        supply.fill()
        if progress.finished and supply.ended and (folder.path / STATUS).exists():
            folder.log("this node had finished already")
            return folder.shown()
        return _serve(own, wiring, terms, learner, supply, folder, progress, ending)


def _serve(
    own: NodeConfig,
    wiring: Wiring,
    terms: Terms,
    learner: Learner,
    supply: Supply,
    folder: NodeFolder,
    progress: Progress,
    stop: threading.Event,
) -> dict[str, Any]:
    learner.compile()
    rules = Rules(
        fingerprint=terms.fingerprint,
        largest_values=wiring.largest_values,
        deadline=own.deadline,
        patience=own.patience,
    )
    step, progress.finished = wire.Tick(progress.round), False
    peers = Peers(wiring, rules, terms, nodes=own.nodes, step=step, stop=stop, report=folder.log)
    with closing(peers):
        learner.mailbox.exchange = peers.exchange
        over = "plain TCP" if own.tls is None else "mutual TLS"
        folder.log(f"{node_name(own.node)} listens on {own.listen} over {over}")
        records = Records(folder, progress, learner, supply, peers)
        count = len(wiring.neighbours)
        node = Node(learner, supply, peers, records, progress, neighbours=count, stop=stop)
        try:
            return records.close(node.run())
        except RegretlessError as error:
            with suppress(RegretlessError):
                records.close("failed")
                folder.log(str(error), echo=False)
            raise


def _learner(own: NodeConfig, home: Path, **given: Any) -> Learner:
    """A site may choose its own batch and privacy: they concern its own rows only."""
    given = {name: value for name, value in given.items() if value is not None}
    if "batch" in given:
        require_count("--batch", given["batch"])
    learning = own.learning.model_copy(update=given)
    schema, settings = read_schema(home / learning.schema_file), learning.settings(home)
    sizes = {"rows": learning.rows, "batch": learning.batch}
    return Learner(schema, settings, node=own.node, nodes=own.nodes, **sizes)  # type: ignore[arg-type]


def _terms(own: NodeConfig, learner: Learner) -> Terms:
    settings, network = learner.settings.without_privacy(), learner.network
    agreed = {
        "the number of nodes": own.nodes,
        "the graph's digest": digest(network.senders, network.receivers, network.weights.round(12)),
        "the algorithm": settings.algorithm,
        "the loss": learner.loss_name,
        "--rows": own.learning.rows,
    }
    return Terms(learner.schema, agreed | {f"--set {k}": v for k, v in settings.changes.items()})


def _identity(learner: Learner, terms: Terms) -> dict[str, Any]:
    settings = learner.settings
    return terms.settings | {
        "the node": learner.node,
        "the schema's digest": terms.schema_digest,
        "--epsilon": settings.epsilon,
        "--delta": settings.delta,
        "--set": settings.changes_to("privacy"),
    }


def _wiring(own: NodeConfig, path: Path, learner: Learner) -> Wiring:
    numbers = {node_name(number): number for number in neighbours_of(learner.network, own.node)}
    if set(numbers) != set(own.neighbours):
        raise InputError(
            f"{path}: the graph makes {', '.join(numbers)} this node's neighbours, so "
            "[neighbours] must give their addresses and no others"
        )
    return Wiring(
        node=own.node,
        listen=Address.parse(own.listen),
        neighbours={n: Address.parse(own.neighbours[name]) for name, n in numbers.items()},
        credentials=_credentials(own, path.parent),
        deadline=own.deadline,
        largest_values=8 * max(learner.mailbox.longest, learner.model().size),
    )


def _credentials(own: NodeConfig, home: Path) -> "Credentials | None":
    from regretless.nodes.protocol.certificates import Credentials, require_usable

    if own.tls is None:
        return None
    found = Credentials(home / own.tls.authority, home / own.tls.certificate, home / own.tls.key)
    require_usable(found, node_name(own.node))
    return found


def _is_pipe(source: Any) -> bool:
    return isinstance(source, Path) and (str(source) == "-" or source.is_fifo())


def _require_new_rows(new_rows: bool, progress: Progress, stop: threading.Event) -> None:
    if stop.is_set():
        raise RegretlessError("stopped while passing over the rows of the last run")
    if not new_rows:
        raise InputError(
            f"the data has changed: it does not begin with the {progress.spent_rows:,} rows that "
            "this node has used. Give the same data, or add --new-rows if it holds none of them"
        )


@contextmanager
def _stopped_by_signals() -> Iterator[threading.Event]:
    stop, earlier = threading.Event(), {}
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            earlier[number] = signal.signal(number, lambda *_: stop.set())
    try:
        yield stop
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
