"""Cases in which the agents share one loss and split the decision."""

import numpy as np

import regretless as rl
from tests.conformance import parts


def outcome(case):
    stream = rl.ArrayStream(*(np.array(case[name])[:, None] for name in ("features", "targets")))
    problem = rl.SharedProblem(
        parts.loss(case), stream, blocks=case["blocks"], domain=parts.domain(case["domain"])
    )
    settings = case["params"] | {"step": rl.Step(**case["params"]["step"])}
    result = parts.run(case, problem, rl.BlockDualAveraging(**settings), measures=["regret"])
    return {"decisions": problem.assemble(result.decisions), "regret": result.regret}
