"""Cases with the cost ‖x‖₁ / N and one constraint: the loss less a tolerance."""

import regretless as rl
from tests.conformance import parts


def outcome(case):
    settings = dict(case["params"])
    loss, tolerance = parts.loss(case), settings.pop("tolerance")
    problem = rl.ConstrainedProblem(
        lambda x, rows: rl.l1_norm(x) / case["agents"],
        parts.stream(case),
        constraints=lambda x, rows: loss(x, rows) - tolerance,
        domain=parts.domain(case["domain"]),
    )
    algorithm = rl.ConstrainedSaddlePoint(**settings | {"step": rl.Step(**settings["step"])})
    result = parts.run(case, problem, algorithm, measures=["fit"])
    return {"decisions": result.decisions, "fit": result.fit}
