"""The fields that all cases share, as objects of the public API."""

import regretless as rl

LOSSES = {"squared": rl.Squared, "logistic": rl.Logistic, "hinge": rl.Hinge}


def network(case):
    return rl.Network.from_sequence(
        case["graphs"], agents=case["agents"], directed=case["directed"]
    )


def domain(field):
    if "ball" in field:
        return rl.Ball(field["ball"])
    return rl.Box(*field["box"]) if "box" in field else rl.Simplex()


def loss(case):
    return LOSSES[case["loss"]](l2=case["l2"])


def stream(case):
    return rl.ArrayStream(case["features"], case["targets"])


def run(case, problem, algorithm, **options):
    options = {"start": case.get("start"), "scored": case["agents"]} | options
    return rl.run(problem, network(case), algorithm, keep_decisions=True, **options)
