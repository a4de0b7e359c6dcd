"""Keys that stay at their sites, certificates, and changing who is a member."""

import shutil
import subprocess

import numpy as np
import pytest

from regretless.base.errors import InputError, RegretlessError
from regretless.learning.model import load_model
from regretless.nodes import change_members, make_key, sign_request
from regretless.nodes.config import read_config
from tests.nodes.rig import LONG, free_addresses, made_up_rows, wait_for

needs_openssl = pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")


def openssl(line, folder):
    subprocess.run(["openssl", *line.split()], cwd=folder, check=True, capture_output=True)


def dealt(cluster_of, nodes, **options):
    cluster = cluster_of(nodes, **options)
    cluster.deal(made_up_rows(30, seed) for seed in range(nodes + 1))
    return cluster, cluster.configs[0].parent


@needs_openssl
def test_a_request_is_signed_without_its_key_and_passes_strict_checks(cluster_of, tmp_path):
    _, home = dealt(cluster_of, 2, site_keys=True)
    request = make_key(tmp_path / "site", node=1)
    assert make_key(tmp_path / "site", node=1) == request
    assert sign_request(home, request.path).fingerprint == request.fingerprint
    assert [path.name for path in home.glob("*.key")] == ["ca.key"]
    assert (tmp_path / "site" / "node-1.key").stat().st_mode & 0o777 == 0o600
    for purpose in ("sslserver", "sslclient"):
        openssl(f"verify -x509_strict -purpose {purpose} -CAfile ca.pem node-1.pem", home)
    with pytest.raises(InputError, match="asks for the name 'node-7'"):
        sign_request(home, make_key(tmp_path / "site", node=7).path)
    with pytest.raises(InputError, match="no signing request"):
        sign_request(home, home / "ca.pem")
    with pytest.raises(InputError, match="very key that is to be revoked"):
        sign_request(home, request.path, revoke_old=True)


@needs_openssl
def test_a_chain_a_bundle_and_a_near_expiry(cluster_of):
    """Node 0 has a certificate of a new authority, and node 1 one through an outside chain."""
    cluster, home = dealt(cluster_of, 2)
    change_members(home, new_authority=True)
    sign_request(home, make_key(home, node=0, replace=True).path, days=5)
    key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
    (home / "middle.ext").write_text("basicConstraints=critical,CA:TRUE")
    openssl(f"req -x509 {key} -keyout r.key -out r.pem -subj /CN=root -days 90", home)
    openssl(f"req {key} -keyout m.key -out m.csr -subj /CN=middle", home)
    sign = "x509 -req -days 80 -in"
    openssl(f"{sign} m.csr -CA r.pem -CAkey r.key -extfile middle.ext -out m.pem", home)
    make_key(home, node=1)
    openssl(f"{sign} node-1.csr -CA m.pem -CAkey m.key -copy_extensions copy -out leaf.pem", home)
    for name, parts in (("node-1.pem", ("leaf.pem", "m.pem")), ("ca.pem", ("ca.pem", "r.pem"))):
        (home / name).write_text("".join((home / part).read_text() for part in parts))
    first, second = cluster.run()
    assert first["messages_lost"] == second["messages_lost"] == 0
    assert ["expires on" in " ".join(each["warnings"]) for each in (first, second)] == [True, False]
    assert not (home / "node-0.key.new").exists()


def test_a_revoked_key_is_named_and_its_successor_heard(cluster_of):
    cluster, home = dealt(cluster_of, 2)
    stolen = shutil.copytree(home, home.with_name("stolen"))
    sign_request(home, make_key(home, node=1, replace=True).path, revoke_old=True)
    first, own = cluster.thread(0), cluster.configs[1]
    cluster.configs[1] = stolen / "node-1.toml"
    thief = cluster.thread(1)
    wait_for(lambda: "is for 'node-1', not 'node-1.2'" in cluster.log(0))
    thief.stop.set()
    assert thief.result(LONG)["rows"] == 0
    assert "is here" not in cluster.log(0)
    cluster.configs[1] = own
    assert [t.result(LONG)["messages_lost"] for t in (cluster.thread(1), first)] == [0, 0]


@pytest.mark.extended
def test_members_change_and_the_others_keep_their_models_and_spent_rows(cluster_of):
    cluster, home = dealt(cluster_of, 3, epsilon=50.0, batch=5, graph="complete")
    before, weights = cluster.run(), cluster.weights(0, 2)
    old = shutil.copy(cluster.configs[1], home / "old.toml")
    paths = change_members(home, add=free_addresses(1), remove=[1])
    assert set(read_config(paths[0]).neighbours) == {"node-2", "node-3"}
    cluster.configs = [paths[0], old, paths[2], paths[3]]
    cluster.deal([made_up_rows(30, 0), made_up_rows(60, 1), made_up_rows(30, 2), []])
    with cluster.editing(1) as config:
        config["patience"] = 3.0
    removed, kept = cluster.thread(1), [cluster.thread(node) for node in (0, 2)]
    with pytest.raises(RegretlessError, match="met none of its neighbours"):
        removed.result(LONG)
    after = [thread.result(LONG) for thread in (*kept, cluster.thread(3))]
    assert [status["rows"] for status in after] == [30, 30, 0]
    assert after[0]["privacy"] == before[0]["privacy"]
    np.testing.assert_allclose(cluster.weights(0, 2, 3), [weights.mean(axis=0)] * 3, atol=0.02)


@pytest.mark.extended
def test_a_new_site_joins_a_finished_job(cluster_of):
    cluster, home = dealt(cluster_of, 2, as_shipped=True, passes=3)
    cluster.run()
    cluster.configs, cluster.nodes = change_members(home, add=free_addresses(1)), 3
    assert [status["rows"] for status in cluster.run()] == [30] * 3
    assert "the number of nodes was 2 and is now 3" in cluster.log(0)
    weights = cluster.weights()
    np.testing.assert_allclose(weights, [weights[0]] * 3, atol=0.05)


def test_bad_changes_of_members_change_nothing(cluster_of):
    cluster, home = dealt(cluster_of, 2)
    before = {path: path.read_bytes() for path in home.iterdir()}
    for options, message in (
        ({"remove": [5]}, "no node 5"),
        ({"remove": [1]}, "two nodes"),
        ({"add": cluster.addresses[:1]}, "cannot all listen"),
    ):
        with pytest.raises(InputError, match=message):
            change_members(home, **options)
    assert {path: path.read_bytes() for path in home.iterdir()} == before


@pytest.mark.parametrize("as_shipped", [False, True])
def test_nodes_start_from_a_saved_model(cluster_of, as_shipped):
    earlier, later = cluster_of(2), cluster_of(2, as_shipped=as_shipped)
    earlier.deal([made_up_rows(150, seed) for seed in range(2)])
    earlier.run()
    later.deal([[], []])
    later.run(from_model=earlier.out(0))
    saved = load_model(earlier.out(0)).weights
    np.testing.assert_allclose(later.weights(), [saved[0]] * 2, atol=1e-6)
