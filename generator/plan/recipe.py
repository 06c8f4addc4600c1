"""What to calibrate: checked options, and their JSON form."""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

from butables.design import limits
from butables.design.checks import (
    check_choice,
    count_within,
    design_effect,
    effect_within,
    number_within,
)
from butables.design.design import CALIBRATIONS
from butables.design.model import (
    DEFAULT_POWER,
    DEFAULT_PRIOR,
    OBJECTIVES,
    TABULATED_METHODS,
    theta_from_power,
)
from butables.design.nulls import INDEPENDENT
from butables.support.messages import named

from .correlation import CorrelationSpec
from .list_options import listed, several, unequal_effects, unequal_labels
from .p_values import Spec
from .shared_control import ControlSpec

SHIPPED_RECIPE = Path(__file__).parents[1] / "shipped_recipe.json"
DEFAULT_SEED = 1
_FEWEST_EXPECTED_REJECTIONS = 1000

AnySpec = Spec | ControlSpec | CorrelationSpec


@dataclass(frozen=True)
class Recipe:
    """Everything that decides a table's numbers."""

    seed: int
    specs: tuple[AnySpec, ...]

    def __post_init__(self) -> None:
        count_within("seed", self.seed, 0, 2**63 - 1)
        # `apply` chooses a design by its objective, and has no word for a null model.
        names = [
            (design if design.null.statistics_go_to else replace(design, null=INDEPENDENT)).name
            for design in (spec.design for spec in self.specs)
        ]
        if not names or len(set(names)) < len(names):
            raise ValueError(f"a recipe needs one or more distinct designs, not {names}")

    def to_json(self) -> dict[str, Any]:
        """The form that tables store and `read_recipe` accepts."""
        designs = [
            {name: value for name, value in asdict(spec).items() if value not in ((), "")}
            for spec in self.specs
        ]
        return dict(json.loads(json.dumps({"seed": self.seed, "designs": designs})))


def read_recipe(path: str | os.PathLike[str], seed: int | None = None) -> Recipe:
    try:
        stored = json.loads(Path(path).read_bytes())
        designs = [dict(options) for options in stored["designs"]]
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(f'{path} is not a JSON recipe with a "designs" list: {error}') from error
    try:
        specs = tuple(spec for options in designs for spec in specs_from(options))
    except ValueError as error:
        # As plain text: these are the keys of a file, which no command line may spell as flags.
        raise type(error)(f"{path}: {error}") from error
    return Recipe(stored.get("seed", DEFAULT_SEED) if seed is None else seed, specs)


def specs_from(options: Mapping[str, Any]) -> list[AnySpec]:
    """One spec for each objective and prior that the options list."""
    given = {name: value for name, value in options.items() if value is not None}
    if "control_sides" in given:
        return [ControlSpec.from_options(given)]
    if "correlation" in given:
        return [CorrelationSpec.from_options(given)]
    if given.keys() & {"alternative", "df"}:
        raise ValueError(
            listed(["alternative", "df"], " and ")
            + " describe correlated tests; give "
            + named("correlation")
            + " too"
        )
    if unknown := set(given) - {field.name for field in fields(Spec)} - {"power"}:
        raise ValueError(f"unknown design options: {', '.join(sorted(unknown))}")
    objectives = several(given.pop("objective", "mix"))
    priors = several(given.pop("prior", DEFAULT_PRIOR))
    if "mix" not in objectives and priors != [DEFAULT_PRIOR]:
        raise ValueError(named("prior") + " belongs to the mix objective only")
    return [
        _spec(_choice("objective", objective, OBJECTIVES), prior, given)
        for objective in objectives
        for prior in (priors if objective == "mix" else [DEFAULT_PRIOR])
    ]


def _spec(objective: str, prior: Any, given: Mapping[str, Any]) -> Spec:
    effects = [name for name in ("theta", "power", "theta_prior", "thetas") if name in given]
    if len(effects) > 1:
        raise ValueError(listed(effects, " and ") + " each set the target effect; give one")
    thetas = unequal_effects(several(given["thetas"])) if "thetas" in given else ()
    usual = "level-by-level" if thetas else "monte-carlo" if "assumption" in given else "smooth"
    calibration = _choice("calibration", given.get("calibration", usual), CALIBRATIONS)
    smooth = calibration == "smooth"
    k_max = count_within("k_max", given.get("k_max", len(thetas) or 20), 2, 10**18)
    alphas = several(given.get("alpha", (1e-3, 0.25) if smooth else 0.05))
    alpha = _axis("alpha", [_number("alpha", value, *limits.ALPHAS) for value in alphas], smooth)

    theta: tuple[float, ...] = ()
    if "theta" in given or (smooth and not effects):
        ends = several(given.get("theta", (-6, -1)))
        theta = _axis("theta", list(map(_effect, ends)), smooth)
        if smooth:
            design_effect((min(ends), max(ends)))
    elif effects in ([], ["power"]):
        power = _number("power", given.get("power", DEFAULT_POWER), 0.01, 0.9999)
        theta = _axis("theta", [_effect(theta_from_power(power, a, k_max)) for a in alpha], smooth)

    spec = Spec(
        method=_choice("method", given.get("method", "bu"), TABULATED_METHODS),
        objective=objective,
        prior=_number("prior", prior, *limits.PRIORS),
        calibration=calibration,
        k_max=k_max,
        alpha=alpha,
        theta=theta,
        theta_prior=_theta_prior(given["theta_prior"]) if "theta_prior" in given else (),
        thetas=thetas,
        labels=unequal_labels(given["labels"], len(thetas)) if "labels" in given else (),
        rho=_number("rho", given.get("rho", 0.0), 0.0, 0.95),
        assumption=str(given.get("assumption", "")),
        alpha_step=_number("alpha_step", given.get("alpha_step", 0.2), 1e-6, 1.0),
        theta_step=_number("theta_step", given.get("theta_step", 0.07), 1e-6, 1.0),
        draws=count_within("draws", given.get("draws", 1_000_000), 1000, 10**8),
    )
    _check_combination(spec)
    return spec


def _check_combination(spec: Spec) -> None:
    if spec.thetas:
        usual = ("bu", "level-by-level", len(spec.thetas), 0.0, "")
        if (spec.method, spec.calibration, spec.k_max, spec.rho, spec.assumption) != usual:
            others = ("method", "calibration", "k_max", "rho", "sampler")
            raise ValueError(named("thetas") + " goes with none of " + listed(others))
        if len(spec.alpha) > 1:
            raise ValueError("an unequal design is calibrated at one alpha, not a range")
    if spec.assumption and (spec.calibration != "monte-carlo" or spec.rho):
        raise ValueError("a sampler needs the monte-carlo calibration, and replaces rho")
    if spec.method == "improved-hommel":
        if spec.objective == "avg" or spec.calibration != "smooth" or spec.rho:
            raise ValueError(
                "improved-hommel is calibrated for mix and single, smoothly, under independence"
            )
    elif spec.calibration == "monte-carlo":
        needed = math.ceil(_FEWEST_EXPECTED_REJECTIONS / spec.alpha[0])
        if spec.draws < needed:
            raise ValueError(
                named("draws")
                + f" is {spec.draws:,}; an alpha of {spec.alpha[0]:g} needs {needed:,} draws"
            )


def _choice(name: str, value: Any, choices: tuple[str, ...]) -> str:
    check_choice(name, value, choices)
    return str(value)


def _number(name: str, value: Any, low: float, high: float) -> float:
    return number_within(name, value, low, high, ends=True)


def _effect(theta: Any, name: str = "theta") -> float:
    return effect_within(name, theta, *limits.THETAS)


def _axis(name: str, values: list[float], smooth: bool) -> tuple[float, ...]:
    """The ends of a range for a smooth design; otherwise every value is a node."""
    nodes = sorted(set(values))
    if len(nodes) > 1 and math.isclose(nodes[0], nodes[-1], rel_tol=1e-6):
        raise ValueError(
            "the " + named(name) + f" range {nodes[0]!r}..{nodes[-1]!r} is too narrow; give one"
        )
    return tuple(sorted({nodes[0], nodes[-1]}) if smooth else nodes)


def _theta_prior(value: Any) -> tuple[tuple[float, float], ...]:
    pairs = several(value.items() if isinstance(value, Mapping) else value)
    if len(pairs) > 100 or any(len(several(pair)) != 2 for pair in pairs):
        raise ValueError(
            named("theta_prior") + f" is {value!r}; expected up to 100 (theta, weight) pairs"
        )
    return tuple(
        (_effect(t, "theta_prior"), _number("a weight in the prior over theta", w, 1e-9, 1e9))
        for t, w in pairs
    )
