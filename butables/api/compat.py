"""A stand-in for `statsmodels.stats.multitest.multipletests`, for FWER methods."""

from typing import Any

import numpy as np

from butables.api.entry import apply
from butables.design.checks import check_choice
from butables.design.model import Bools, Floats
from butables.methods.settings import METHODS
from butables.rules.classical import sidak

_ALIASES = {
    "b": "bonferroni",
    "bonf": "bonferroni",
    "s": "sidak",
    "h": "holm",
    "hs": "holm-sidak",
    "sh": "hochberg",
    "simes-hochberg": "hochberg",
    "ho": "hommel",
}


def multipletests(
    pvals: Any,
    alpha: float = 0.05,
    method: str = "bu",
    maxiter: int = 1,
    is_sorted: bool = False,
    returnsorted: bool = False,
    **options: Any,
) -> tuple[Bools, Floats, float, float]:
    """Return `(reject, adjusted, alpha_sidak, alpha_bonferroni)` for one family.

    `method` is one of `apply`'s, or an alias from statsmodels, in any case. `maxiter`
    and `is_sorted` are accepted and have no effect. `options` go to `apply`.
    """
    name = method.lower() if isinstance(method, str) else method
    if isinstance(name, str):
        if name.startswith(("fdr", "lfdr")):
            raise ValueError(
                f"method {method!r} controls the false discovery rate; butables controls the "
                "family-wise error rate only. Use statsmodels or SciPy for it."
            )
        name = _ALIASES.get(name, name)
    check_choice("method", name, METHODS)

    result = apply(pvals, alpha, method=name, **options)
    p, alpha = np.asarray(result.p), result.alpha
    if p.ndim != 1:
        raise ValueError(f"pvals has shape {p.shape}; give one family, or use butables.apply")
    k = max(result.k, 1)
    reject, adjusted = np.array(result.reject), np.array(result.adjusted)
    if returnsorted:
        order = np.argsort(p, kind="stable")
        reject, adjusted = reject[order], adjusted[order]
    return reject, adjusted, float(sidak(np.array(alpha), 1 / k)), alpha / k
