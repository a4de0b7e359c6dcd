"""Cases of the tracking game."""

import regretless as rl
from tests.conformance import parts


def algorithm(params):
    settings = dict(params)
    for name in settings.keys() & {"step", "step_y"}:
        settings[name] = rl.Step(**settings[name])
    for name in settings.keys() & {"gossip_steps", "prediction", "prediction_y"}:
        settings[name] = rl.PerRound(settings[name])
    if isinstance(settings.get("geometry"), dict):
        settings["geometry"] = rl.PNorm(settings["geometry"]["p_norm"])
    return rl.MirrorDescentAscent(**settings)


def outcome(case):
    constants = dict(case["tracking"])
    costs, observations = constants.pop("costs"), constants.pop("observations")
    game = rl.Game(
        rl.TrackingLoss(**constants),
        rl.ArrayStream((costs, observations)),
        dimension=len(costs[0][0]),
        domain=parts.domain(case["domain"]),
        domain_y=parts.domain(case["domain_y"]),
    )
    start = case["start"], case["start_y"]
    result = parts.run(case, game, algorithm(case["params"]), start=start, measures=["regret"])
    x, y = result.decisions
    return {"decisions": x, "decisions_y": y, "regret": result.regret}
