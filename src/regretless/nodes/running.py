"""Starting a node from its configuration, and putting it away."""

import dataclasses
import datetime
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, Never

from regretless.base.errors import InputError, RegretlessError, require_choice, require_count
from regretless.data.columns.schema import read_schema
from regretless.data.formats.growing import is_pipe
from regretless.data.formats.memory import InMemory
from regretless.data.formats.options import ReadOptions
from regretless.data.rounds.follow import RowFeed, joined
from regretless.data.rounds.passes import SiteRows
from regretless.learning import continuing, privacy
from regretless.learning.model import MODEL_FILE, Model, load_model
from regretless.learning.sources import Data, as_sources
from regretless.learning.stages import Arrays
from regretless.nodes.config import NodeConfig, read_config
from regretless.nodes.extra import require_extra
from regretless.nodes.health import STATUS
from regretless.nodes.keys import take_up_new_key
from regretless.nodes.node import Node
from regretless.nodes.progress import Progress
from regretless.nodes.protocol.addresses import Address, node_name
from regretless.nodes.protocol.link import Wiring
from regretless.nodes.protocol.neighbour import Rules
from regretless.nodes.protocol.peers import Peers
from regretless.nodes.protocol.probe import Prober
from regretless.nodes.protocol.terms import Terms
from regretless.nodes.protocol.wire import Tick
from regretless.nodes.scores import Scores
from regretless.nodes.site import Site
from regretless.nodes.stages import STAGES_PER_JOB
from regretless.nodes.supply import Mark, Supply
from regretless.nodes.training import NEURAL_STREAM, ONE_PASS, PLAIN, STREAM, NodeParts

_HELD_BYTES = 2**30
"""Of encoded rows. A larger file is learnt from in one pass, as it is read."""
_OWN_PART_BYTES = 64 * 2**20
_ROWS_AT_ONCE = 4096


def run_node(
    config: str | Path,
    data: Data,
    *,
    out: str | Path,
    follow: bool = False,
    new_rows: bool = False,
    skip_bad_rows: bool = False,
    from_model: Model | str | Path | None = None,
    allow_alone: bool = False,
    batch: int | None = None,
    epsilon: float | None = None,
    delta: float | None = None,
    stop: threading.Event | None = None,
    log: Callable[[str], None] = lambda line: None,
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    date_order: str | None = None,
    sheet: str | None = None,
    missing: Sequence[str] | None = None,
    **unknown: Never,
) -> dict[str, Any]:
    """Learn from one site's rows together with its neighbours, as `regretless node` does.

    The same call resumes a node that was stopped or killed.

    Args:
        config: the node's configuration, from `write_cluster`.
        data: a path, "-" for standard input, a pandas or Polars table, or `(features, targets)`.
        out: the folder for the model, the checkpoint, the status and the log.
        follow: wait for the file to grow, through rotations, until stopped.
        new_rows: at a restart, accept data that does not begin with the rows already used.
        skip_bad_rows: set aside and count a row that cannot be read, instead of stopping at it.
        from_model: a saved model to start from, unless `out` has a checkpoint already.
        allow_alone: learn even if no neighbour comes within the cluster's patience.
        batch: rows for each round. By default, a round takes rows that are waiting.
        epsilon: differential privacy for each row of this site, in place of the cluster's.
        delta: with `epsilon`, use Gaussian noise with this δ.
        stop: once it is set, the node saves and ends. Without it, SIGINT and SIGTERM do that.
        log: gets each line of the log.
        header: whether a row names the columns.
        delimiter: what separates cells.
        decimal: the decimal mark.
        encoding: the text encoding.
        date_order: `dmy` or `mdy`.
        sheet: the sheet of a workbook.
        missing: the cells that are gaps, in place of `NA`, `null` and the like.
        **unknown: refused, with the nearest keyword that exists.

    Returns:
        The node's last status, as in `status.json`.

    Raises:
        InputError: if the configuration, the keys, the data or the folder cannot be used.
        RegretlessError: if the node cannot listen, or meets none of its neighbours.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("schema.json").write_text(
        ...     '{"target": {"name": "y", "scale": 1}, "columns": [{"name": "x", "scale": 1}]}'
        ... )
        >>> configs = rl.write_cluster("net", nodes=2, schema="schema.json", site_keys=True)
        >>> rl.run_node(configs[0], "rows.csv", out="model")
        Traceback (most recent call last):
        regretless.base.errors.InputError: ...node-0.key does not exist...regretless key...
    """
    given = dict(locals())
    for name in unknown:
        require_choice("keyword", name, [each for each in given if each != "unknown"])
    require_extra()
    from regretless.nodes.folder import NodeFolder  # These need the extra.
    from regretless.nodes.records import Records
    from regretless.nodes.serving import Session

    path = Path(config).absolute()
    own = read_config(path)
    site = _site(own, path.parent, batch=batch, epsilon=epsilon, delta=delta)
    (wiring, expires), terms = _wiring(own, path, site), site.terms(own.removed)
    if skip_bad_rows and site.is_private:
        raise InputError(
            "--skip-bad-rows cannot go with --epsilon, as one row's content must not move the "
            "others; correct bad rows before they reach the node"
        )
    fields = (each.name for each in dataclasses.fields(ReadOptions))
    options = ReadOptions(**{name: given[name] for name in fields if name in given})
    source = _source(data, follow)
    feed = partial(RowFeed, source, schema=site.schema, options=options, private=site.is_private)

    with ExitStack() as stack:
        ending = stop or stack.enter_context(_stopped_by_signals())
        folder = stack.enter_context(closing(NodeFolder(Path(out), _identity(site, terms), log)))
        saved, arrays = folder.resumed()
        progress = Progress(**saved)
        if saved:
            earlier = load_model(out) if (folder.path / MODEL_FILE).exists() else None
        elif (earlier := _saved_model(site, from_model)) is not None and site.is_private:
            progress.earlier_privacy, progress.began_with_new_rows = earlier.privacy, new_rows

        def opened() -> Supply:
            set_aside = folder.set_aside if skip_bad_rows else None
            return Supply(stack.enter_context(feed(follow=follow, set_aside=set_aside)), site.batch)

        if new_rows and is_pipe(source):
            progress.spend(Mark())
        stage = _own_stage(site, supply := opened(), earlier)
        if not _begins_as_before(supply, progress, stage, own.patience, ending):
            _require_new_rows(new_rows, progress, ending)
            supply.feed.close()
            progress.spend(Mark())
            progress.finished, stage = False, _own_stage(site, supply := opened(), earlier)
        # A file that cannot be read is refused before any neighbour counts on this node.
        supply.fill()
        has_news = supply.waiting > (progress.spent_rows if stage is None else 0)
        if supply.failure is not None and not has_news:
            raise supply.failure
        is_settled = progress.finished and not (progress.missed or folder.changes or has_news)
        if is_settled and supply.is_complete and (folder.path / STATUS).exists():
            folder.log("this node had finished already")
            return folder.shown()
        if saved:
            changes = "".join(f"; {change}" for change in folder.changes)
            folder.log(
                f"resuming after round {progress.round:,} and {progress.rows:,} rows{changes}"
            )
        scores = Scores(site, arrays)
        stage, arrays = _resumed_stage(stage, progress, arrays, supply, bool(folder.changes))

        rules = Rules(
            fingerprint=terms.fingerprint,
            largest_values=site.largest_message,
            deadline=own.deadline,
            patience=own.patience,
        )
        step = Tick(stage, progress.round if progress.stage == stage >= ONE_PASS else 0)
        peers = Peers(
            wiring, rules, terms, members=site.members, step=step, stop=ending, report=folder.log
        )
        stack.callback(peers.close)
        site.mailbox.exchange = peers.exchange
        prober = stack.enter_context(closing(Prober(wiring, peers.missing)))
        parts = NodeParts(
            site=site,
            node=Node(site, peers, ending),
            supply=supply,
            progress=progress,
            scores=scores,
            guarantee=site.guarantee(progress.earlier_privacy, progress.began_with_new_rows),
            checkpoint=lambda: records.checkpoint(),
            log=folder.log,
            own_rows=lambda: _latest_rows(feed(set_aside=str.strip if skip_bad_rows else None)),  # type: ignore[arg-type]
        )
        records: Records = Records(folder, parts, prober, expires)
        _greet(folder.log, own, parts, stage)
        if earlier is not None and not saved:
            folder.save(dataclasses.asdict(progress), {})
            earlier.save(folder.path)
        session = Session(parts, records, prober, stage=stage, earlier=earlier, saved=arrays)
        return session.run(allow_alone=allow_alone)


def _greet(log: Callable[[str], None], own: NodeConfig, parts: NodeParts, stage: int) -> None:
    over = "plain TCP" if own.tls is None else "mutual TLS"
    log(f"{parts.site.name} listens on {own.listen} over {over}")
    if parts.guarantee is not None:
        log(privacy.sentence(parts.guarantee))
    if parts.supply.failure is not None:
        log(f"warning: only the rows before this are used: {parts.supply.failure}")
    learning = own.learning
    if stage == STREAM and learning.model == "auto":
        log("a stream has no validation rows, so --model auto means linear")
    if stage == ONE_PASS and learning.passes not in (None, 1):
        log("the rows are too many to hold in memory, so they get one pass, in their order")


def _site(own: NodeConfig, home: Path, **given: float | None) -> Site:
    """A site may choose its own batch and privacy: they concern its own rows only."""
    chosen = {name: value for name, value in given.items() if value is not None}
    if "batch" in chosen:
        require_count("--batch", chosen["batch"])
    learning = own.learning.model_copy(update=chosen)
    schema = read_schema(home / learning.schema_file)
    return Site(schema, learning, home, node=own.node, members=own.members)


def _source(data: Data, follow: bool) -> Path | InMemory:
    source = Path(data) if isinstance(data, str | os.PathLike) else as_sources(data)
    if not isinstance(source, Path | InMemory):
        raise InputError("a node reads one file or folder, not a list of them")
    if follow and not isinstance(source, Path):
        raise InputError("only a file can be followed")
    return source


def _saved_model(site: Site, given: Model | str | Path | None) -> Model | None:
    """Return the model to start from, without the own parts of other sites."""
    if given is None:
        return None
    model = given if isinstance(given, Model) else load_model(given)
    if found := site.schema.differences(model.schema):
        raise InputError(
            f"the saved model has another schema than the cluster (whose comes first): {found[0]}"
        )
    kind = "neural" if site.learning.model == "neural" else "linear"
    kind = model.kind if site.learning.model == "auto" and site.may_be_neural else kind
    settings = dataclasses.replace(site.settings, loss=site.loss_name)
    continuing.require_continuable(model, settings, kind)
    return model if model.agents == (site.name,) else dataclasses.replace(model, own_parts=None)


def _own_stage(site: Site, supply: Supply, earlier: Model | None) -> int | None:
    """Return the way of learning that this site asks for, or None for a job of passes."""
    learning = site.learning
    if site.is_private or (learning.passes, learning.drift, learning.model) == (None, None, None):
        return PLAIN
    if not supply.feed.is_live and (learning.passes not in (None, 1) or site.may_be_neural):
        supply.fill(_HELD_BYTES)
        if supply.is_complete:
            return None
    if (earlier.kind if earlier and learning.model == "auto" else learning.model) == "neural":
        return NEURAL_STREAM
    return ONE_PASS if not supply.feed.is_live else STREAM if learning.drift else PLAIN


def _begins_as_before(
    supply: Supply, progress: Progress, stage: int | None, patience: float, stop: threading.Event
) -> bool:
    """A single pass goes on behind the rows that were used. A job takes them all again."""
    spent = progress.spent
    if stage is not None:
        return supply.skip(spent, patience, stop.is_set)
    if supply.waiting < spent.rows and supply.failure is not None:
        raise supply.failure
    return supply.mark_after(spent.rows) == spent


def _resumed_stage(
    stage: int | None, progress: Progress, arrays: Arrays, supply: Supply, changed: bool
) -> tuple[int, Arrays]:
    """Return the stage to begin in, and those of the checkpoint's arrays that serve it."""
    before = progress.stage = PLAIN if progress.stage is None else progress.stage
    kept = {k: a for k, a in arrays.items() if not (changed and k.startswith("memory/"))}
    if stage is not None:
        progress.abandon_job()
        return stage, kept
    if before >= ONE_PASS:
        return STAGES_PER_JOB, kept
    if progress.job_digest == supply.mark_after(supply.waiting).digest and not changed:
        return before, arrays
    return before + STAGES_PER_JOB, {}


def _latest_rows(feed: RowFeed) -> SiteRows:
    with feed:
        parts, size = deque([feed.take(0)]), 0
        while len((rows := feed.take(_ROWS_AT_ONCE)).targets):
            parts.append(rows)
            size += 8 * rows.features.size
            while size > _OWN_PART_BYTES and len(parts) > 1:
                size -= 8 * parts.popleft().features.size
        return joined(parts)


def _identity(site: Site, terms: Terms) -> dict[str, Any]:
    settings = site.settings
    return terms.settings | {
        "the node": site.node,
        "the schema's digest": terms.schema_digest,
        "--epsilon": settings.epsilon,
        "--delta": settings.delta,
        "--set": settings.changes_to("privacy"),
    }


def _wiring(own: NodeConfig, path: Path, site: Site) -> tuple[Wiring, datetime.datetime | None]:
    """Also return when the node's certificate expires."""
    from regretless.nodes.protocol.certificates import Credentials, require_usable

    numbers = {node_name(number): number for number in site.neighbours_of(own.node)}
    if set(numbers) != set(own.neighbours):
        raise InputError(
            f"{path}: the graph makes {', '.join(numbers)} this node's neighbours, so "
            "[neighbours] must give their addresses and no others"
        )
    addresses = {n: Address.parse(own.neighbours[name]) for name, n in numbers.items()}
    wiring = partial(Wiring, node=own.node, listen=Address.parse(own.listen), neighbours=addresses)
    if (tls := own.tls) is None:
        return wiring(credentials=None), None
    home = path.parent
    found = Credentials(home / tls.authority, home / tls.certificate, home / tls.key)
    for file, how in ((found.key, "`regretless key`"), (found.certificate, "`regretless sign`")):
        if not os.path.lexists(file):
            raise InputError(f"{file} does not exist; it comes from {how}")
    take_up_new_key(home, tls)
    expires = require_usable(found, tls.name_of(own.node))
    return wiring(credentials=found, names={n: tls.name_of(n) for n in addresses}), expires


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
