"""The scales on which a skewed target may be fitted."""

import numpy as np

from gpuval.backend import Array, namespace
from gpuval.boundary import checks

POWERS = {"sqrt": 2, "cbrt": 3}
CHOICES = (*POWERS, "log")


def check(transform: str | None) -> str | None:
    return None if transform is None else checks.one_of("transform", transform, CHOICES)


def outside_domain(y: Array, transform: str | None) -> Array:
    """Where `y` holds a value that has no transform."""
    xp = namespace(y)
    return xp.isfinite(y) & ~xp.isfinite(forward(y, transform))


@np.errstate(all="ignore")
def forward(y: Array, transform: str | None) -> Array:
    xp = namespace(y)
    if transform == "cbrt":
        return xp.sign(y) * xp.abs(y) ** (1 / 3)
    return y if transform is None else getattr(xp, transform)(y)


@np.errstate(over="ignore")
def backward(values: Array, transform: str | None) -> Array:
    """Back to the target's units. A negative root keeps its sign, so quantiles keep their order."""
    xp = namespace(values)
    if transform in POWERS:
        return xp.sign(values) * xp.abs(values) ** POWERS[transform]
    return values if transform is None else xp.exp(values)
