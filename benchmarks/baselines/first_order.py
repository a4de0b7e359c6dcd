"""First-order methods on least squares, vectorised over the agents.

`features` is [rounds, agents, dimension], `targets` is [rounds, agents], `steps` has a number for
each round, and `mix` is x ↦ Wx. Each function returns the agents' models.
"""

import numpy as np

_SCORED_AT_ONCE = 128
"""Rounds whose decisions fit in the processor's cache."""


def gradients(x, rows, targets, scale=None):
    errors = np.einsum("nd,nd->n", rows, x)
    errors -= targets
    if scale is not None:
        errors *= scale
    return errors[:, None] * rows


def into_ball(x, radius):
    """Project each row, in place."""
    squares = np.einsum("nd,nd->n", x, x)
    if squares.max() > radius**2:
        x *= (radius / np.sqrt(np.maximum(squares, radius**2)))[:, None]
    return x


def gradient_descent(features, targets, step, mix):
    x = np.zeros(features.shape[1:])
    for rows, wanted in zip(features, targets, strict=True):
        move = gradients(x, rows, wanted, step)
        x = mix(x)
        x -= move
    return x


def regret_of_gradient_descent(features, targets, step, mix):
    """Return every agent's regret after each round.

    A round's total loss is quadratic, so its Gram matrix scores all agents without N² residuals.
    """
    table = features.reshape(-1, features.shape[-1])
    best = np.linalg.solve(table.T @ table, targets.ravel() @ table)
    x, excess = np.zeros(features.shape[1:]), np.empty(targets.shape)
    for first in range(0, len(targets), _SCORED_AT_ONCE):
        span = slice(first, first + _SCORED_AT_ONCE)
        block, played = features[span], np.empty_like(features[span])
        for t, (rows, wanted) in enumerate(zip(block, targets[span], strict=True)):
            played[t] = x
            move = gradients(x, rows, wanted, step)
            x = mix(x)
            x -= move
        played -= best
        slopes = played @ (0.5 * (block.transpose(0, 2, 1) @ block))
        slopes += (block @ best - targets[span])[:, None] @ block
        excess[span] = np.einsum("tnd,tnd->tn", slopes, played)
    return excess.cumsum(axis=0)


def dual_averaging(features, targets, steps, mix, radius):
    x, z = np.zeros((2, *features.shape[1:]))
    for rows, wanted, step in zip(features, targets, steps, strict=True):
        z = mix(z)
        z += gradients(x, rows, wanted)
        x = into_ball(-step * z, radius)
    return x


def diffusion(features, targets, steps, mix, radius):
    x = np.zeros(features.shape[1:])
    for rows, wanted, step in zip(features, targets, steps, strict=True):
        x -= gradients(x, rows, wanted, step)
        x = into_ball(mix(x), radius)
    return x


def gradient_tracking(features, targets, steps, mix, radius):
    x, tracker, last = np.zeros((3, *features.shape[1:]))
    for rows, wanted, step in zip(features, targets, steps, strict=True):
        tracker = mix(tracker)
        tracker -= last
        last = gradients(x, rows, wanted)
        tracker += last
        x -= step * tracker
        x = into_ball(mix(x), radius)
    return x


def push_sum_gradient_descent(features, targets, steps, mix, radius):
    x, weights = np.zeros(features.shape[1:]), np.ones((features.shape[1], 1))
    for rows, wanted, step in zip(features, targets, steps, strict=True):
        move = gradients(x, rows, wanted, step)
        x *= weights
        x -= move
        x, weights = mix(x), mix(weights)
        x /= weights
        into_ball(x, radius)
    return x


def gossip_adagrad(features, targets, steps, mix, radius):
    """On a ball only the mean of an agent's accumulators matters, so each keeps one number."""
    x, average = np.zeros((2, *features.shape[1:]))
    squares = np.zeros(len(x))
    for t, (rows, wanted, step) in enumerate(zip(features, targets, steps, strict=True), 1):
        slopes = gradients(x, rows, wanted)
        squares += np.einsum("nd,nd->n", slopes, slopes)
        slopes *= (step / np.sqrt(squares / x.shape[1] + 1e-20))[:, None]
        x -= slopes
        x, squares = mix(into_ball(x, radius)), mix(squares)
        average += 4 / (t + 3) * (x - average)
    return average


def saddle_point(features, targets, steps, laplacian, radius):
    """Unprojected multipliers matter only through each agent's net price, so none is stored."""
    x, prices = np.zeros((2, *features.shape[1:]))
    for rows, wanted, step in zip(features, targets, steps, strict=True):
        move = gradients(x, rows, wanted)
        move += prices
        move *= step
        x -= move
        prices += 2 * step * laplacian(into_ball(x, radius))
    return x


def block_dual_averaging(features, targets, steps, mixes, radius, *, owned, push_sum):
    """All agents read the same rows, [rounds, batch, dimension]. `owned` marks their blocks."""
    x, z = np.zeros((2, *owned.shape))
    weights, share = np.ones((len(x), 1)), owned * (len(x) / targets.shape[1])
    for t, (rows, wanted, step) in enumerate(zip(features, targets, steps, strict=True)):
        mix = mixes[t % len(mixes)]
        z = mix(z)
        z += (x.dot(rows.T) - wanted).dot(rows) * share
        if push_sum:
            weights = mix(weights)
            step = step / weights
        x = into_ball(-step * z, radius)
    return x
