"""Cases of plain minimisation."""

import regretless as rl
from tests.conformance import parts

ALGORITHMS = ("gradient_descent", "dual_averaging", "saddle_point", "newton_step")


def outcome(case):
    settings = dict(case["params"])
    if "step" in settings:
        settings["step"] = rl.Step(**settings["step"])
    algorithm = rl.registered_algorithms()[case["algorithm"]](**settings)
    problem = rl.Problem(parts.loss(case), parts.stream(case), domain=parts.domain(case["domain"]))
    result = parts.run(case, problem, algorithm, measures=["regret", "uncoordinated_regret"])
    return {
        "decisions": result.decisions,
        "regret": result.regret,
        "uncoordinated_regret": result.uncoordinated_regret,
    }
