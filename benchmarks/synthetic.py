"""Generated data, in memory."""

import numpy as np


def regression(*shape, seed=0):
    """Return rows of about unit length, and noisy targets. The last size is the dimension."""
    random = np.random.default_rng(seed)
    features = random.standard_normal(shape)
    features /= np.sqrt(shape[-1])
    signal = random.uniform(-1, 1, shape[-1])
    return features, features @ signal + 0.3 * random.standard_normal(shape[:-1])


def classification(*shape):
    """Return standardised rows, and labels of ±1 that overlap."""
    features, scores = regression(*shape)
    features *= np.sqrt(shape[-1])
    return features, np.where(scores > 0, 1.0, -1.0)
