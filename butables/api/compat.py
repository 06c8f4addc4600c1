"""A stand-in for `statsmodels.stats.multitest.multipletests`, for FWER methods."""

from functools import lru_cache
from typing import Any

import numpy as np

from butables.api.inputs.numbers import DEFAULT_AXIS, read_short_family
from butables.api.pvalues import apply
from butables.design.model import DEFAULT_PRIOR
from butables.methods.pvalues.dispatch import CACHED_DESIGNS, method_for
from butables.methods.pvalues.settings import Settings, read_settings
from butables.methods.registry import ALIASES, P_VALUES, read_method
from butables.rules.classical.formulas import sidak
from butables.support.types import Bools, Floats

# Options that only choose the design, and the types in which they can skip `apply`.
_DESIGN_TYPES = {"objective": (str,), "theta": (float, int), "power": (float,), "prior": (float,)}


def multipletests(
    pvals: Any,
    alpha: float = 0.05,
    method: str = "bu",
    maxiter: int = 1,
    is_sorted: bool = False,
    returnsorted: bool = False,
    **options: Any,
) -> tuple[Bools, Floats, float, float]:
    """Correct one family of p-values, with the arguments and results of statsmodels' function.

    The default method is BU, which needs independent p-values. Only methods that control the
    family-wise error rate are offered.

    Parameters
    ----------
    pvals : array_like
        One family of p-values, in one dimension. It is never modified.
    alpha : float, default 0.05
        The family-wise error rate to keep.
    method : str, default "bu"
        Any method of `apply`, or one of statsmodels' aliases: "b", "bonf", "s", "h", "hs", "sh",
        "simes-hochberg" or "ho". Case does not matter.
    maxiter : int, default 1
        Has no effect: statsmodels uses it for false discovery rates only.
    is_sorted : bool, default False
        Has no effect: the p-values are sorted in any case.
    returnsorted : bool, default False
        Return the arrays in ascending order of p, instead of the order of `pvals`.
    **options
        Keywords of `apply`, such as `power`, `theta`, `tables` or `nan_policy`.

    Returns
    -------
    reject : ndarray of bool
        Whether each hypothesis is rejected. It equals ``adjusted <= alpha``.
    adjusted : ndarray of float
        The adjusted p-values; NaN for a p-value that was omitted.
    alpha_sidak : float
        Sidak's level for one test of K, ``1 - (1 - alpha) ** (1 / K)``, whatever the method.
    alpha_bonferroni : float
        Bonferroni's level for one test of K, ``alpha / K``, whatever the method.

    Raises
    ------
    ValueError
        For a false discovery rate method, or for more than one family; otherwise as in `apply`.

    See Also
    --------
    apply : Batches of families, labels, critical values and explanations.

    Notes
    -----
    An adjusted p-value of a method that uses a table is the smallest alpha that rejects, with
    theta held fixed. Beyond the table's alphas it is an upper bound: 1 above them, and below
    them the smallest of those alphas or a classical adjusted value, whichever is less. `apply`
    marks these in `adjusted_is_bound`.

    Examples
    --------
    >>> p = [0.053, 0.048, 0.0008, 0.035]
    >>> reject, adjusted, _, alpha_bonferroni = butables.multipletests(p)
    >>> reject.tolist(), alpha_bonferroni
    ([False, True, True, True], 0.0125)
    >>> butables.multipletests(p, method="holm")[1].round(4).tolist()
    [0.105, 0.105, 0.0032, 0.105]
    """
    name = method.lower() if isinstance(method, str) else method
    if isinstance(name, str):
        if name.startswith(("fdr", "lfdr")):
            raise ValueError(
                f"method {method!r} controls the false discovery rate; butables controls the "
                "family-wise error rate only. Use statsmodels or SciPy for it."
            )
        name = ALIASES.get(name, name)
    name = read_method(name, P_VALUES)

    plain = type(alpha) is float and (
        not options
        or all(type(value) in _DESIGN_TYPES.get(key, ()) for key, value in options.items())
    )
    if short := plain and read_short_family(pvals, DEFAULT_AXIS, "raise", None):
        p, ascending = short
        k = len(ascending)
        chosen = method_for(_settings(name, alpha, **options), None, k, k, None)
        adjusted = chosen.adjust_short(p, ascending)
        reject = adjusted <= alpha
    else:
        result = apply(pvals, alpha, method=name, **options)
        p, alpha = np.asarray(result.p), result.alpha
        if p.ndim != 1:
            raise ValueError(f"pvals has shape {p.shape}; give one family, or use butables.apply")
        k = max(result.k, 1)
        reject, adjusted = np.array(result.reject), np.array(result.adjusted)
    if returnsorted:
        order = np.argsort(p, kind="stable")
        reject, adjusted = reject[order], adjusted[order]
    return reject, adjusted, _sidak_level(alpha, k), alpha / k


@lru_cache(maxsize=CACHED_DESIGNS)
def _settings(
    method: str,
    alpha: float,
    objective: str = "mix",
    theta: float | None = None,
    power: float | None = None,
    prior: float = DEFAULT_PRIOR,
) -> Settings:
    return read_settings(method, alpha, objective, theta, power, prior)


@lru_cache(maxsize=CACHED_DESIGNS)
def _sidak_level(alpha: float, k: int) -> float:
    return float(sidak(np.array(alpha), 1 / k))
