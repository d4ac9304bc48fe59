"""The dynamic level parameter gamma of Zhang et al. The level is `lower + gamma * (upper - lower)`."""

_POOR, _GOOD = 0.1, 0.9


def next_gamma(gamma: float, omega: float, before: float, level: float, after: float) -> float:
    """Lower gamma after a step that achieved its predicted fall, and raise it after one that hardly helped.

    `before` and `after` are the lower oracle's values at the last point and the new one, which was to reach `level`.
    """
    actual, predicted = before - after, before - level
    if actual <= 0 or predicted <= 0:
        return gamma
    if actual <= _POOR * predicted:
        return 1 - omega * (1 - gamma)
    return omega * gamma if actual >= _GOOD * predicted else gamma
