"""Clusters on loopback, as processes or threads, with relays and peers that a test controls."""

import contextlib
import json
import select
import socket
import subprocess
import sys
import threading
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import tomli_w

from benchmarks.slow_link import SlowLink
from regretless.data.columns.schema import Schema
from regretless.learning.model import load_model
from regretless.nodes import run_node, write_cluster
from regretless.nodes.protocol import wire
from regretless.nodes.protocol.addresses import Address
from regretless.nodes.protocol.certificates import Credentials
from regretless.nodes.protocol.link import Link, Wiring

COMMAND = [sys.executable, "-m", "regretless"]
LONG = 240
"""Seconds after which a test gives up. Nothing waits this long when all is well."""
COLUMNS = ("a", "b", "c")
SCHEMA = Schema.model_validate(
    {
        "target": {"name": "label", "labels": ["no", "yes"]},
        "columns": [{"name": name, "centre": 0, "scale": 1} for name in COLUMNS],
    }
)
HEADER = "a,b,c,label\n"
ROW_BY_ROW = {"passes": 1, "own_parts": False, "drift": False, "batch": 1}
"""Most tests are about the protocol, and want rounds that they can count."""


def made_up_rows(count, seed=0):
    features = np.random.default_rng(seed).normal(size=(3 * count, 3))
    scores = features @ [2, -1, 0.5] + 0.3
    clear = np.flatnonzero(abs(scores) > 0.3)[:count]
    cells = (",".join(f"{value:.4f}" for value in features[row]) for row in clear)
    return [f"{x},{'yes' if s > 0 else 'no'}\n" for x, s in zip(cells, scores[clear], strict=True)]


def wait_for(condition):
    give_up = time.monotonic() + LONG
    while not (found := condition()):
        assert time.monotonic() < give_up, "the condition never came true"
        time.sleep(0.02)
    return found


def free_addresses(count):
    with contextlib.ExitStack() as stack:
        servers = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [f"127.0.0.1:{server.getsockname()[1]}" for server in servers]


class Cluster:
    def __init__(self, folder, stack, nodes, **options):
        self.folder, self._stack, self.nodes = folder, stack, nodes
        self._threads = {}
        self.addresses = free_addresses(nodes)
        defaults = {"schema": SCHEMA, "deadline": 60, "patience": LONG, "hosts": self.addresses}
        defaults |= {} if options.pop("as_shipped", False) else ROW_BY_ROW
        self.configs = write_cluster(folder / "cluster", nodes=nodes, **defaults | options)

    def data(self, node):
        return self.folder / f"site-{node}.csv"

    def out(self, node):
        return self.folder / f"out-{node}"

    def deal(self, parts, header=HEADER):
        for node, rows in enumerate(parts):
            self.data(node).write_text(header + "".join(rows))

    @contextlib.contextmanager
    def editing(self, node):
        config = tomllib.loads(self.configs[node].read_text())
        yield config
        self.configs[node].write_text(tomli_w.dumps(config))

    def spawn(self, node, *flags, data=None, program=COMMAND, **options):
        places = "--data", data or self.data(node), "--out", self.out(node)
        command = [*program, "node", self.configs[node], *places, *flags]
        self._threads.pop(node, None)
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, **options)
        self._stack.enter_context(process)
        self._stack.callback(process.kill)
        return process

    def thread(self, node, data=None, **options):
        """Run a node in this process, which saves importing JAX. Set `.stop` to end it."""
        stop, pool = threading.Event(), self._stack.enter_context(ThreadPoolExecutor(1))
        self._stack.callback(stop.set)
        source = self.data(node) if data is None else data
        options |= {"out": self.out(node), "stop": stop}
        running = pool.submit(run_node, self.configs[node], source, **options)
        running.stop, self._threads[node] = stop, running
        return running

    def run(self, **options):
        threads = [self.thread(node, **options) for node in range(self.nodes)]
        return [thread.result(LONG) for thread in threads]

    def status(self, node):
        path = self.out(node) / "status.json"
        return json.loads(path.read_text()) if path.exists() else {}

    def await_status(self, node, **wanted):
        def found():
            if (thread := self._threads.get(node)) and thread.done():
                thread.result()
            return (now := self.status(node)).items() >= wanted.items() and now

        return wait_for(found)

    def log(self, node):
        path = self.out(node) / "node.log"
        return path.read_text() if path.exists() else ""

    def weights(self, *nodes):
        return np.concatenate([load_model(self.out(n)).weights for n in nodes or range(self.nodes)])

    def relays_around(self, node, trip_after):
        """Pass every link of a node through a relay that closes after so many bytes."""
        relays = []
        for dialler in range(self.nodes):
            with self.editing(dialler) as config:
                for name, address in config["neighbours"].items():
                    other = int(name.removeprefix("node-"))
                    if other < dialler and node in (other, dialler):
                        relays.append(Relay(Address.parse(address), trip_after))
                        self._stack.callback(relays[-1].end)
                        config["neighbours"][name] = relays[-1].address
        return relays

    def slow_link(self, *, round_trip=0.0, bits_a_second=float("inf")):
        """Pass the link from node 1 to node 0 through a proxy."""
        link = SlowLink(Address.parse(self.addresses[0]), round_trip, bits_a_second)
        self._stack.callback(link.close)
        with self.editing(1) as config:
            config["neighbours"]["node-0"] = link.address

    def peer(self, name, neighbour, *, certificate=None):
        """Open a link as node `name`, with the keys of node `certificate`."""
        home, owner = self.folder / "cluster", name if certificate is None else certificate
        keys = home / "ca.pem", home / f"node-{owner}.pem", home / f"node-{owner}.key"
        wiring = Wiring(
            node=name,
            listen=Address.parse(self.addresses[name]),
            neighbours={neighbour: Address.parse(self.addresses[neighbour])},
            credentials=Credentials(*keys),
        )
        return self._stack.enter_context(contextlib.closing(Peer(wiring, neighbour)))


class Peer:
    """A neighbour that says only what the test tells it to."""

    def __init__(self, wiring, neighbour):
        self.heard, self._neighbour = [], neighbour
        self._link = Link(wiring, lambda _, message: self._hear(message))

    def _hear(self, message):
        header, body = wire.decode(message)
        if header.kind != wire.Kind.NOTICES:
            self.heard.append((header, body))

    def send(self, message):
        self._link.send(self._neighbour, message)

    def is_linked(self):
        return bool(self._link._session.info.peers_zid())

    def greet(self):
        """Wait until the node hears this peer, and return a header that it accepts."""
        theirs = wait_for(lambda: self.heard)[0][0]
        start = wire.Tick(theirs.step.stage)
        header = wire.Header(wire.Kind.STATUS, theirs.fingerprint, start, horizon=start)
        wait_for(lambda: self.send(wire.encode(header)) or self.heard[-1][0].hears_you)
        return header

    def close(self):
        self._link.close()


class Relay:
    def __init__(self, target, trip_after):
        self._server = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._server.getsockname()[1]}"
        self._target, self._left, self._ended = target, trip_after, False
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    @property
    def is_cut(self):
        return self._left <= 0

    def cut(self):
        self._left = 0

    def mend(self):
        self._left = float("inf")

    def end(self):
        self._ended = True
        self._thread.join()

    def _serve(self):
        others = {}
        while not self._ended:
            for ready in select.select([self._server, *others], [], [], 0.05)[0]:
                if ready is self._server:
                    others |= self._joined(self._server.accept()[0])
                elif ready in others and not self._passed(ready, others[ready]):
                    for end in (others[ready], ready):
                        del others[end]
                        end.close()
        for end in (self._server, *others):
            end.close()

    def _joined(self, near):
        try:
            far = socket.create_connection(self._target)
        except OSError:
            near.close()
            return {}
        for end in (near, far):
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return {near: far, far: near}

    def _passed(self, source, sink):
        with contextlib.suppress(OSError):
            if not self.is_cut and (content := source.recv(2**16)):
                self._left -= len(content)
                sink.sendall(content)
                return True
        return False
