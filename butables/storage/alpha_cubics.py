"""A fast path for reading a short row of thresholds at many alphas."""

import numpy as np

from butables.design.model import Floats, z_scores
from butables.storage.surface import AlphaProfile

_SAMPLES = np.linspace(0, 1, 4)


class AlphaCubics:
    """An `AlphaProfile` in power form.

    Between two alpha nodes each log threshold is a cubic in the normal quantile of alpha, so four
    samples fix it, and Horner's rule then replaces the interpolation weights.
    """

    def __init__(self, profile: AlphaProfile) -> None:
        from scipy.special import ndtr

        self._nodes = z_scores(profile.surface.alpha)
        self._widths = np.diff(self._nodes)
        z = self._nodes[:-1] + _SAMPLES[:, None] * self._widths
        sampled = profile.scaled_thresholds(ndtr(z).ravel())
        self._levels = profile.k - 1
        positive = np.count_nonzero(sampled[0])  # a surface's zeros fill its last levels
        logs = np.log(sampled[:, :positive]).reshape(*z.shape, positive)
        # Indexed [power, level, cell], the highest power first.
        self._coefficients = np.einsum(
            "ps,scl->plc", np.linalg.inv(np.vander(_SAMPLES)), logs, order="C"
        )

    def scaled_thresholds(self, alphas: Floats) -> Floats:
        """The scaled t_2 .. t_k, one row for each alpha."""
        z = z_scores(alphas)
        cell = self._nodes[1:-1].searchsorted(z)
        u = (z - self._nodes[cell]) / self._widths[cell]
        a, b, c, d = self._coefficients.take(cell, axis=2)
        thresholds = np.zeros((self._levels, len(alphas)))
        np.exp(((a * u + b) * u + c) * u + d, out=thresholds[: len(d)])
        return thresholds.T
