"""Finding the requested design in a table, and refusing what the table does not cover."""

import math
from typing import NoReturn

from butables.design import limits
from butables.design.design import Design
from butables.design.model import theta_from_power
from butables.errors import TableRangeError
from butables.methods.pvalues.settings import Settings
from butables.storage.surface import Surface
from butables.storage.table import Entry, Table
from butables.support.messages import named
from butables.support.types import Floats

# Two values this close, relatively, differ by rounding alone.
_ROUNDING = 1e-9
_ANY_SIZE = (
    " "
    + named("method", "holm")
    + " (any dependence) and "
    + named("method", "hommel")
    + " (independence or positive dependence) need no table and take a family of any size."
)
_UNEQUAL_REMEDY = (
    "Run `butables generate --thetas` again with the --objective and --prior you want."
)


def p_value_entries(table: Table) -> list[Entry]:
    entries = [entry for entry in table.entries if not entry.design.null.statistics_go_to]
    if not entries:
        raise ValueError(
            f"{table.path} is for correlated tests, and takes no p-values: its score needs each "
            "test's signed statistic, and a two-sided p-value has lost the sign. "
            f"Use {table.entries[0].design.null.statistics_go_to}"
        )
    return entries


def find_entry(table: Table, settings: Settings, k: int) -> Entry:
    """The table's entry for this method, objective and prior."""
    entries = p_value_entries(table)
    for entry in entries:
        design = entry.design
        if (design.method, design.objective) == (settings.method, settings.objective) and (
            settings.prior is None or math.isclose(design.prior, settings.prior, rel_tol=_ROUNDING)
        ):
            return entry
    wanted = f"method {settings.method}, objective {settings.objective}"
    if settings.prior:
        wanted += f", prior {settings.prior!r}"
    held = ", ".join(table.designs)
    first = entries[0]
    remedy = _remedy(settings, k, first.design) if isinstance(first, Surface) else _UNEQUAL_REMEDY
    raise TableRangeError(f"the table has no design for {wanted}. It holds: {held}. " + remedy)


def locate(surface: Surface, settings: Settings, k: int) -> tuple[float, float]:
    """The alpha and theta at which to read the surface for a family of `k`."""
    design = surface.design

    def refuse(name: str, value: float, covered: str, other_way: str = "") -> NoReturn:
        raise TableRangeError(
            named(name)
            + f" is {value!r}; the table covers {covered}. "
            + _remedy(settings, k, design)
            + other_way
        )

    def on_axis(name: str, value: float, axis: Floats) -> float:
        nearest = _nearest(axis, value, design)
        if not math.isclose(nearest, value, rel_tol=_ROUNDING):
            refuse(name, value, _coverage(axis, design))
        return nearest

    if k > surface.k_max:
        refuse("k", k, f"families of 1 to {surface.k_max}", _ANY_SIZE)
    alpha = on_axis("alpha", settings.alpha, surface.alpha)
    if design.theta_prior:
        refuse_effect(settings, "a prior over theta")
        return alpha, float(surface.theta[0])
    if settings.theta is not None:
        return alpha, on_axis("theta", settings.theta, surface.theta)
    # Moving theta costs power at worst: the thresholds are those of the theta that is used.
    theta = theta_from_power(settings.design_power, alpha, max(k, 1))
    return alpha, _nearest(surface.theta, theta, design)


def refuse_effect(settings: Settings, reason: str) -> None:
    """Refuse a theta or power for a table whose effects were fixed when it was generated."""
    if settings.theta is not None or settings.power is not None:
        raise ValueError(
            f"the table was generated for {reason}, so it takes no "
            + named("theta")
            + " or "
            + named("power")
        )


def _nearest(axis: Floats, value: float, design: Design) -> float:
    """The covered value that is closest to `value`."""
    if design.interpolated:
        return min(max(value, float(axis[0])), float(axis[-1]))
    return float(axis[abs(axis - value).argmin()])


def _coverage(axis: Floats, design: Design) -> str:
    # Twelve digits are enough to type a node back in.
    nodes = [f"{node:.12g}" for node in axis]
    if design.interpolated and len(nodes) > 1:
        return f"{nodes[0]} to {nodes[-1]}"
    return f"only {', '.join(nodes)}"


def _remedy(settings: Settings, k: int, like: Design) -> str:
    """The command that would cover the request, under the same null as the table in use."""
    method, alpha, objective, theta, _, prior = settings
    largest = limits.MAX_K if method == "bu" else limits.MAX_SEPARATE_K
    if k > largest:
        return f"No table can cover it: {method} is generated for k up to {largest}."
    if method == "improved-hommel" and (objective == "avg" or like.null.generate_flags):
        return f"No table can cover it: {method} is for mix and single, under independence."
    for name, value, (low, high) in (
        ("alpha", alpha, limits.ALPHAS),
        ("theta", theta, limits.THETAS),
        ("prior", prior, limits.PRIORS),
    ):
        if value is not None and not low <= value <= high:
            return f"No table can cover it: tables are generated for {name} {low:g} to {high:g}."
    if like.null.generate_flags is None or like.theta_prior:
        return "Generate the table again with a range that covers it."
    if theta is None:
        theta = theta_from_power(settings.design_power, alpha, max(k, 1))
        theta = round(min(max(theta, limits.THETAS[0]), limits.THETAS[1]), 4)
    command = (
        f"butables generate --out FILE --k-max {max(k, 2)} --alpha {alpha!r} --theta={theta!r} "
        f"--objective {objective}"
        + (f" --prior {prior!r}" if prior else "")
        + (f" --method {method}" if method != "bu" else "")
        + like.null.generate_flags
    )
    return f"To cover it, run `{command}` and give FILE as " + named("tables") + "."
