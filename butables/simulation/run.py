"""Running a power study."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from butables.design.checks import count_within, number_within
from butables.design.model import DEFAULT_PRIOR
from butables.methods.settings import Theta, read_settings
from butables.simulation.contenders import Contender, MethodSpec, read_contenders
from butables.simulation.scenario import (
    MAX_STUDY_K,
    Block,
    draw_blocks,
    effect_at_power,
    read_effect,
    read_false_nulls,
)
from butables.simulation.study import MethodUsed, Setting, Study
from butables.simulation.tally import Tally
from butables.storage.table import TablePath

DEFAULT_METHODS = ("bu", "gou", "hommel")


def simulate(
    k: int,
    alpha: float = 0.05,
    *,
    effect: float | Sequence[float] | None = None,
    effect_power: float | None = None,
    false_nulls: Setting | Iterable[Setting] | None = None,
    mix_share: float = 0.5,
    rho: float = 0.0,
    methods: MethodSpec | Iterable[MethodSpec] = DEFAULT_METHODS,
    objective: str = "mix",
    theta: Theta = None,
    power: float | None = None,
    prior: float = DEFAULT_PRIOR,
    tables: TablePath | None = None,
    runs: int | None = None,
    seed: int = 0,
    progress: Callable[[float], object] | None = None,
) -> Study:
    """Estimate each method's FWER and power on the same families of `k` one-sided normal tests.

    The truth: false nulls are shifted by `effect` standard errors (either sign; one value, or one
    for each hypothesis), or so that Bonferroni has power `effect_power`; by default, by the
    effect that `theta` or `power` designs for. `false_nulls` lists the settings: a number makes
    the first so many nulls false, and "mix" makes each false with probability `mix_share`.
    `rho` is the correlation between any two tests.

    The methods: each is a name, text such as "bu:objective=single,power=0.3", or a mapping of
    `apply`'s keywords, with an optional `label`. `objective`, `theta`, `power`, `prior` and
    `tables` fill in what a calibrated method leaves unsaid.

    `runs` families are drawn in blocks, so memory does not grow with it. `progress` is called
    with the share of the work done.

    >>> study = simulate(5, effect=2, false_nulls=[0, 3], methods=["hommel", "holm"])
    >>> round(study["holm", 0].fwer, 2), study["hommel", 3].gain > 0
    (0.05, True)
    """
    k = count_within("k", k, 1, MAX_STUDY_K)
    shared = read_settings("bu", alpha, objective, theta, power, prior)
    alpha = shared.alpha
    mix_share = number_within("mix_share", mix_share, 0, 1, ends=True)
    rho = number_within("rho", rho, -1 / max(k - 1, 1), 1, ends=True)
    runs = min(100_000, max(1_000, 2_000_000 // k)) if runs is None else runs
    runs, seed = count_within("runs", runs, 2), count_within("seed", seed, 0)
    settings = read_false_nulls(false_nulls, k)
    design = {"objective": objective, "theta": theta, "power": power}
    contenders = read_contenders(methods, {**design, "prior": prior, "tables": tables})
    used = tuple(_try_out(contender, k, alpha) for contender in contenders)

    if effect_power is not None:
        if effect is not None:
            raise ValueError("give effect or effect_power, not both")
        effect = effect_at_power("effect_power", effect_power, alpha, k)
    elif effect is None:
        effect = shared.theta or effect_at_power("power", shared.design_power, alpha, k)
    shift = read_effect(effect, k)

    tallies = {setting: [Tally() for _ in contenders] for setting in settings}
    done = 0
    for block in draw_blocks(k, shift, mix_share, rho, runs, seed):
        for setting in settings:
            _count(block, setting, contenders, alpha, tallies[setting])
            done += len(block.if_true)
            if progress:
                progress(done / (runs * len(settings)))
    estimates = tuple(
        tally.estimate(contender.label, setting)
        for setting in settings
        for contender, tally in zip(contenders, tallies[setting], strict=True)
    )
    return Study(k, alpha, shift, mix_share, rho, runs, seed, used, settings, estimates)


def _try_out(contender: Contender, k: int, alpha: float) -> MethodUsed:
    """Apply a method once, so that a design which no table covers fails before any work."""
    result = contender.apply(np.ones(k), alpha)
    design = result.objective, result.prior, result.theta, result.table_id
    return MethodUsed(contender.label, result.method, *design, result.assumption)


def _count(
    block: Block,
    setting: Setting,
    contenders: Sequence[Contender],
    alpha: float,
    tallies: Sequence[Tally],
) -> None:
    p, false = block.families(setting)
    decisions = (contender.apply(p, alpha).reject for contender in contenders)
    counts = [(reject.sum(axis=1), (reject & false).sum(axis=1)) for reject in decisions]
    false_nulls, (_, found_by_last) = false.sum(axis=1), counts[-1]
    for tally, (rejected, found) in zip(tallies, counts, strict=True):
        tally.add(rejected, found, found_by_last, false_nulls)
