"""A trial with survival times, on the large-sample normal model of its log hazard ratios."""

import math
from dataclasses import dataclass

import numpy as np

from butables.api.basis import Basis, Scale
from butables.api.deciding import decide_arms
from butables.api.inputs.containers import STATISTICS
from butables.api.inputs.numbers import read_numbers
from butables.api.results.control_result import ControlResult
from butables.api.results.result import Result
from butables.api.small_samples import doubt_rare_events
from butables.api.statistics import Statistics, read_request
from butables.design.nulls import KnownCorrelation
from butables.design.statistics import orient
from butables.methods.registry import CONTROL
from butables.simulation.arms import ArmsScenario
from butables.simulation.contenders import Contender
from butables.support.caller import doubts_held
from butables.support.types import Floats

_COX = Basis(
    "that the hazards are proportional and the sample is large",
    True,
    "wald",
    Scale("log_hazard"),
    "a Cox model",
)


@dataclass(frozen=True)
class HazardsScenario(ArmsScenario):
    """`difference` holds log hazard ratios. A group's log hazard has variance 1 / its events."""

    difference: tuple[float, ...]
    event_rate: float  # the control's

    def precisions(self) -> Floats:
        """Each group's expected events."""
        events: Floats = np.multiply(event_rates(self.event_rate, self.difference), self.sizes)
        return events

    def decide(self, contender: Contender, families: Floats, alpha: float) -> Result:
        with doubts_held():  # `analysis` raises them once, for the plan itself
            return self.analysis(families, contender.options["method"], alpha)

    def analysis(self, families: Floats, method: str, alpha: float) -> ControlResult:
        """The tests and warnings of `against_control_from_model`, for a Cox model."""
        request = read_request(CONTROL, method, alpha, self.alternative, "raise", None, self.margin)
        matrix = np.outer(self.loadings(), self.loadings())
        np.fill_diagonal(matrix, 1)
        null = KnownCorrelation(tuple(map(tuple, matrix.tolist())), self.alternative, math.inf)
        z = read_numbers(orient(families, self.alternative), STATISTICS, -1)
        statistics = Statistics(z, null, _COX, margin=self.margin)
        if families.ndim == 1:
            events, shares = self.precisions().sum(), np.divide(self.sizes, sum(self.sizes))
            counts, event_share = (events, math.inf), events / sum(self.sizes)
            doubt_rare_events(statistics, request, counts, shares, self.k + 1, True, event_share)
        return decide_arms(statistics, request)


def event_rates(control: float, log_ratios: tuple[float, ...]) -> tuple[float, ...]:
    """The chance of the event in the control, and then in each arm, under proportional hazards."""
    return control, *(1 - (1 - control) ** math.exp(own) for own in log_ratios)
