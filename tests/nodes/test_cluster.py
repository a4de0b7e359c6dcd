"""The files of a cluster, and what is refused before any socket is opened."""

import re
import shutil
import subprocess
import tomllib
from pathlib import Path

import pytest

from regretless.algorithms.core.catalogue import algorithm_named, registered_algorithms
from regretless.base.errors import InputError
from regretless.nodes import run_node, write_cluster
from regretless.nodes.protocol.addresses import Address
from regretless.nodes.protocol.certificates import Credentials
from regretless.nodes.protocol.link import Wiring, session_settings
from regretless.nodes.site import LIVE_METHODS
from tests.nodes.rig import COMMAND, SCHEMA, made_up_rows
from tests.release.stored import regretless

HOSTS = ["a.example", "b.example:9000", "[2001:db8::1]"]
"""Only ever written, never run."""


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_command_writes_private_keys_and_never_replaces_them_unasked(tmp_path):
    (tmp_path / "schema.json").write_text(SCHEMA.to_json())
    options = ["--nodes", "4", "--base-port", "9100", "--set", "step=0.1"]
    command = [*COMMAND, "cluster", tmp_path, "--schema", tmp_path / "schema.json", *options]
    subprocess.run(command, check=True, capture_output=True)
    assert [path.stat().st_mode & 0o777 for path in tmp_path.glob("*.key")] == [0o600] * 5
    config = tomllib.loads((tmp_path / "node-0.toml").read_text())
    assert config["neighbours"] == {"node-1": "127.0.0.1:9101", "node-3": "127.0.0.1:9103"}
    assert config["learning"]["set"] == {"step": 0.1}

    before = contents(tmp_path)
    with pytest.raises(InputError, match="--overwrite"):
        write_cluster(tmp_path, nodes=2, schema=SCHEMA)
    assert contents(tmp_path) == before
    write_cluster(tmp_path, nodes=2, schema=SCHEMA, overwrite=True)
    assert contents(tmp_path)["node-0.key"] != before["node-0.key"]
    assert "node-3.key" not in contents(tmp_path)


def test_plain_tcp_off_loopback_needs_a_flag(tmp_path):
    options = {"nodes": 3, "schema": SCHEMA, "hosts": HOSTS, "tls": False}
    with pytest.raises(InputError, match=r"a\.example:7450 is not on loopback.*--allow-plain-tcp"):
        write_cluster(tmp_path, **options)
    assert contents(tmp_path) == {}
    config = tomllib.loads(write_cluster(tmp_path, allow_plain_tcp=True, **options)[0].read_text())
    assert config["neighbours"] == {"node-1": "b.example:9000", "node-2": "[2001:db8::1]:7452"}


def test_a_session_never_scouts_and_knows_only_its_own_addresses():
    settings = session_settings(
        Wiring(
            node=1,
            listen=Address("127.0.0.1", 2),
            neighbours={0: Address("127.0.0.1", 1), 2: Address("127.0.0.1", 3)},
            credentials=Credentials(Path("ca"), Path("certificate"), Path("key")),
        )
    )
    assert settings["scouting"]["multicast"] == settings["scouting"]["gossip"] == {"enabled": False}
    assert settings["listen"]["endpoints"] == ["tls/127.0.0.1:2"]
    assert settings["connect"]["endpoints"] == ["tls/127.0.0.1:1"]


def test_the_methods_that_are_said_to_fit_are_those_that_do(tmp_path):
    fitting = tuple(map(algorithm_named, LIVE_METHODS))
    for name, method in registered_algorithms().items():
        if method().needs.problem != "minimise" or not method.__module__.startswith("regretless."):
            continue
        options = {"nodes": 2, "schema": SCHEMA, "algorithm": name, "tls": False}
        if issubclass(method, fitting) and not method().needs.one_agent:
            write_cluster(tmp_path / name, **options)
        else:
            with pytest.raises(InputError, match=f"{name} .* these fit: gossip_adagrad"):
                write_cluster(tmp_path / name, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"nodes": 1}, "at least 2"),
        ({"hosts": ["127.0.0.1"]}, "2 hosts"),
        ({"hosts": ["127.0.0.1:80"] * 2}, "cannot all listen"),
        ({"hosts": ["127.0.0.1#iface=lo"] * 2}, "no address"),
        ({"base_port": 65535}, "65536"),
        ({"deadline": 0}, "deadline"),
        ({"rows": 0}, "--rows"),
        ({"delta": 1e-5}, "--epsilon"),
        ({"settings": {"delay": 2}}, "simulates a fault"),
        ({"passes": 0}, "--passes"),
        ({"passes": 2, "epsilon": 1.0}, "one pass"),
        ({"model": "neural", "epsilon": 1.0}, "linear models only"),
        ({"compress": "zip"}, "zip"),
        ({"site_keys": True, "tls": False}, "--no-tls"),
        ({"algorithm": "block_dual_averaging"}, "read every row"),
    ],
)
def test_bad_options_write_nothing(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        write_cluster(tmp_path, **{"nodes": 2, "schema": SCHEMA} | options)
    assert contents(tmp_path) == {}


def test_a_node_names_what_is_wrong_with_its_files(cluster_of):
    cluster, other = cluster_of(2), cluster_of(2)
    cluster.deal([made_up_rows(5)])
    home, text = cluster.configs[0].parent, cluster.configs[0].read_text()

    def refused(message, old="", new=""):
        cluster.configs[0].write_text(text.replace(old, new))
        with pytest.raises(InputError, match=message):
            run_node(cluster.configs[0], cluster.data(0), out=cluster.out(0))

    refused("did you mean 'deadline'", "deadline", "dedline")
    refused("format 3", "format = 2", "format = 3")
    refused("not valid TOML", "[tls]", "[tls")
    refused("the graph makes node-1", "node-1 =", "node-5 =")
    refused("is not the key of", "node-0.key", "node-1.key")
    refused("is for CN=node-1, not for node-0", '"node-0.', '"node-1.')
    refused("cannot read", "ca.pem", "absent.pem")
    shutil.copy(other.configs[0].with_name("ca.pem"), home / "other.pem")
    refused("not issued by", "ca.pem", "other.pem")
    (home / "node-0.key").chmod(0o644)
    refused("mode 600")
    assert not cluster.out(0).exists()


def test_the_manuals_service_runs_a_command_that_exists():
    page = (Path(__file__).parents[2] / "docs" / "nodes.md").read_text()
    command = re.search(r"^ExecStart=\S+ (.*)", page.replace("\\\n", ""), re.MULTILINE)[1].split()
    flags = {word for word in command if word.startswith("--")}
    assert {"--data", "--out"} <= flags <= set(regretless(f"{command[0]} --help").split())
