"""Certificates with their default draws: the bound that each reaches, and what it costs."""

from collections.abc import Iterator

import numpy as np

import butables

from .measuring import duration, header, row, seconds

_SIZES = [40, 20, 22, 25, 28, 30, 35, 40, 45, 50, 60]


def report() -> Iterator[str]:
    lagged = 0.5 ** np.abs(np.subtract.outer(range(10), range(10)))
    designs = {
        "10 independent p-values": butables.lookup(10),
        "100 independent p-values": butables.lookup(100),
        "4 equal arms": butables.lookup(4, rho=0.5, df=95),
        "10 unequal arms": butables.against_control_from_t([0] * 10, sizes=_SIZES, df=384),
        "10 estimates": butables.apply_estimates([0] * 10, lagged, df=50, method="bu"),
    }
    yield header("Certificate of BU at α = 0.05", "Draws", "Bound / α", "Time")
    for name, design in designs.items():
        found: list[butables.Certificate] = []
        time = seconds(lambda design=design, found=found: found.append(design.certify()))
        yield row(name, f"{found[0].draws:,}", f"{found[0].bound / 0.05:.4f}", duration(time))
