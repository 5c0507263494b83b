"""SciPy's losses, with the derivatives that standard errors need. Residuals are in standard deviations."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from surgelab.results.measures import Vector


class Loss(NamedTuple):
    corner: float
    """Where it leaves the square. Each is set to lose 5 % of the efficiency on normal noise."""
    shape: Callable[[Vector], Vector]
    """Of the squared residual over the squared corner, as are its first and second derivative."""
    slope: Callable[[Vector], Vector]
    bend: Callable[[Vector], Vector]

    def cost(self, residuals: Vector) -> Vector:
        return self.corner**2 * self.shape((residuals / self.corner) ** 2)

    def pull(self, residuals: Vector) -> Vector:
        """Half the derivative of the cost."""
        return residuals * self.slope((residuals / self.corner) ** 2)

    def stiffness(self, residuals: Vector) -> Vector:
        """The derivative of the pull."""
        z = (residuals / self.corner) ** 2
        return self.slope(z) + 2 * z * self.bend(z)


LOSSES = {
    "soft_l1": Loss(
        1.287, lambda z: 2 * (1 + z) ** 0.5 - 2, lambda z: (1 + z) ** -0.5, lambda z: -0.5 * (1 + z) ** -1.5
    ),
    "cauchy": Loss(2.385, np.log1p, lambda z: 1 / (1 + z), lambda z: -1 / (1 + z) ** 2),
    "linear": Loss(1.0, lambda z: z, np.ones_like, np.zeros_like),
}
