"""The entry point for several families under one alpha."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from butables.api.inputs.containers import is_a
from butables.api.results.result import Result
from butables.api.strategy.shares import read_shares
from butables.api.strategy.strategy import Strategy
from butables.design.checks import probability
from butables.errors import FamilyWarning
from butables.support.caller import warn_caller
from butables.support.labels import refuse_duplicates

MOST_FAMILIES = 100
# Arrays shorter than this are more likely families than the draws of a simulation.
_FEW_DRAWS = 100


def gatekeep(
    families: Mapping[Any, Any],
    *,
    weights: Any = None,
    transitions: Any = None,
    alpha: float | None = None,
) -> Strategy:
    """Test several families under one `alpha`: in order, with a share each, or by any graph.

    Each family's own method tests it at its share of alpha. A family passes its share on only
    when every hypothesis in it is rejected, so one with an untested hypothesis never does. The
    families may depend on one another in any way. Fix the strategy before seeing the data.

    Parameters
    ----------
    families : dict
        From each family's name to its Result, from any other call, or to a single p-value. There
        may be up to 100. Batches must hold the same experiments in the same order. A NumPy array
        is a batch of single p-values.
    weights : dict or sequence, optional
        Each family's first share of alpha. They sum to at most 1, and a family that is left out
        has none. By default the first family has it all.
    transitions : dict or matrix, optional
        Where the share of a wholly rejected family goes, as `{source: {target: share}}` or with a
        row for each source. `{}` passes nothing on. By default it goes to the other families in
        proportion to their `weights`, or with no `weights` to the next family.
    alpha : float, optional
        The error rate over all the families. By default it is that of the results, which must
        then agree, or 0.05 if there are only p-values.

    Returns
    -------
    Strategy
        `strategy[name]` has that family's `reject`, `adjusted` and `level`.

    Raises
    ------
    ValueError
        For shares that are negative or sum above 1, an unknown name, a family that passes to
        itself or can never be tested, or results whose alphas or batches differ.

    Examples
    --------
    >>> pain = butables.apply({"low": 0.02, "high": 0.004}, method="holm")
    >>> strategy = butables.gatekeep({"pain": pain, "sleep": 0.03})
    >>> strategy["pain"].reject.tolist(), strategy["sleep"].reject, strategy["sleep"].level
    ([True, True], True, 0.05)
    """
    if is_a(families, "pandas.Series"):
        refuse_duplicates(list(families.keys()), "family")
        families = dict(families.items())
    if not isinstance(families, Mapping):
        raise ValueError(
            f"families is a {type(families).__name__}; expected a dict from names to results"
        )
    if not 1 <= len(families) <= MOST_FAMILIES:
        raise ValueError(f"there are {len(families):,} families; expected 1 to {MOST_FAMILIES}")
    shares = read_shares(list(families), weights, transitions)
    alpha = _shared_alpha(families) if alpha is None else probability("alpha", alpha)
    strategy = Strategy(families, shares, alpha)
    if all(
        isinstance(each, np.ndarray) and 1 < each.size < _FEW_DRAWS for each in families.values()
    ):
        warn_caller(
            "each array was taken for one hypothesis in separate experiments. If its p-values "
            "are one family, give butables.apply(p) in its place",
            FamilyWarning,
        )
    return strategy


def _shared_alpha(families: Mapping[Any, Any]) -> float:
    having = {each.alpha: name for name, each in families.items() if isinstance(each, Result)}
    if len(having) > 1:
        (one, first), (other, second), *_ = having.items()
        raise ValueError(
            f"{first!r} was tested at alpha {one:.12g} and {second!r} at {other:.12g}. Give each "
            "result the alpha of the whole strategy, and divide it with weights"
        )
    return next(iter(having), 0.05)
