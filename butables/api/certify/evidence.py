"""The warnings of small samples that a certificate repeats."""

import numpy as np

from butables.api.control.doubts import doubt_few_events
from butables.api.control.groups import Groups
from butables.api.small_samples import doubt_skewed_counts, doubt_small_groups, doubt_small_samples
from butables.api.statistics import Request, Statistics
from butables.errors import AssumptionWarning
from butables.support.caller import doubts_held


def small_sample_warnings(
    statistics: Statistics, alpha: float, alternative: str
) -> list[AssumptionWarning]:
    """Those that the analysis raised. A fit's were kept, and the others are found again."""
    outcomes, test = statistics.outcomes, statistics.basis.test
    request = Request("", alpha, alternative, "omit", None, statistics.margin, test != "welch")
    with doubts_held() as held:
        if statistics.basis.is_estimated:
            doubt_small_samples(statistics, alpha)
        if outcomes is not None and test == "welch":
            doubt_small_groups(statistics, request, outcomes.sizes)
        if outcomes is not None and outcomes.events is not None and statistics.basis.is_of_counts:
            groups, sizes = Groups(statistics.t.layout, statistics.control), outcomes.sizes
            judged = statistics.tested_families
            doubt_few_events(groups, outcomes.events, np.nan_to_num(sizes), judged)
            if statistics.margin:
                doubt_skewed_counts(statistics, request, outcomes.events / sizes, sizes)
    return [*map(AssumptionWarning, statistics.fit_warnings), *held]
