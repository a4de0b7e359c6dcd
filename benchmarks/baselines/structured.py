"""The methods with constraints, two players or curvature, vectorised over the agents.

Batches of `features` are [rounds, agents, batch, dimension].
"""

import numpy as np
from scipy.special import expit


def constrained_saddle_point(features, labels, steps, incidence, *, tolerance, proximity):
    """Minimise ‖x‖₁ / N with each batch's logistic loss within `tolerance`.

    `incidence` is a pair of products: by the [links, agents] matrix of ±1, and by its transpose.
    """
    _, agents, batch, dimension = features.shape
    across, onto_agents = incidence
    x, multipliers = np.zeros((agents, dimension)), np.zeros(agents)
    prices = np.zeros(len(across(x)))
    for rows, signs, step in zip(features, labels, steps, strict=True):
        against = -signs * (rows @ x[:, :, None])[:, :, 0]
        weights = expit(against) * signs * (multipliers / -batch)[:, None]
        apart = across(x)
        move = onto_agents(4 * prices[:, None] * apart)
        move += (weights[:, None] @ rows)[:, 0]
        move += np.sign(x) / agents
        x -= step * move
        losses = np.logaddexp(0, against).sum(axis=1) / batch
        multipliers = np.maximum(multipliers + step * (losses - tolerance), 0)
        prices = np.maximum(prices + step * (np.einsum("ed,ed->e", apart, apart) - proximity), 0)
    return x


def mirror_descent_ascent(costs, observations, steps, mix, *, predictions, loss, bounds):
    """Play the tracking game in two boxes, with a Euclidean geometry and a prediction for x."""
    x, y = np.zeros((2, *costs.shape[1:]))
    prices = loss.c1 * costs + loss.lambda1
    for price, seen, step, turn in zip(prices, observations, steps, predictions, strict=True):
        pull = 2 * loss.c2 * (x - seen - y)
        x -= step * (price * np.sign(x) + pull)
        y -= step * (pull + 2 * loss.lambda2 * y)
        x = mix(_into_box(_into_box(x, bounds[0]).dot(turn.T), bounds[0]))
        y = mix(_into_box(y, bounds[1]))
    return x, y


def _into_box(x, bound):
    return np.minimum(np.maximum(x, -bound, out=x), bound, out=x)


def newton_step_local(features, targets, mix, *, beta, epsilon, radius):
    _, agents, _, dimension = features.shape
    x, inverse = np.zeros((agents, dimension)), np.tile(np.eye(dimension) / epsilon, (agents, 1, 1))
    for rows, wanted in zip(features, targets, strict=True):
        slopes = _gradients(x, rows, wanted)
        turned = inverse @ slopes.transpose(0, 2, 1)
        direction = turned / (1 + slopes @ turned)
        inverse -= direction * turned.transpose(0, 2, 1)
        x = _inside(mix(x) - direction[:, :, 0] / beta, radius)
    return x


def newton_step_shared(features, targets, mix, *, beta, epsilon, radius):
    _, agents, _, dimension = features.shape
    x, hessian = np.zeros((agents, dimension)), np.tile(np.eye(dimension) * epsilon, (agents, 1, 1))
    for rows, wanted in zip(features, targets, strict=True):
        slopes = _gradients(x, rows, wanted)
        column = slopes.transpose(0, 2, 1)
        hessian += column * slopes
        hessian = mix(hessian.reshape(agents, -1)).reshape(hessian.shape)
        x = _inside(mix(x) - np.linalg.solve(hessian, column)[:, :, 0] / beta, radius)
    return x


def _gradients(x, rows, wanted):
    """Return [agents, 1, dimension]."""
    errors = (rows @ x[:, :, None])[:, :, 0] - wanted
    return errors[:, None] @ rows / wanted.shape[1]


def _inside(x, radius):
    if np.einsum("nd,nd->n", x, x).max() > radius**2:
        raise ValueError("this baseline cannot project in the norm of H; give it a larger ball")
    return x
