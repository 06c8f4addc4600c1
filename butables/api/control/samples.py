"""Reading each group's observations, and which are the control's."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from butables.api.control.groups import Groups, control_position
from butables.api.inputs.containers import Quantity, columns_of
from butables.api.inputs.layout import Layout
from butables.api.inputs.numbers import read_numbers
from butables.support.labels import read_labels, refuse_duplicates
from butables.support.spelling import warn_of_slips
from butables.support.types import Floats, Labels

# Two samples of whole numbers can be equal by chance, unless they had this many ways to differ.
_MANY_WAYS = 1e4


def read_samples(
    samples: Sequence[Any], control: Any, labels: Iterable[object] | None, nan_policy: str
) -> tuple[Groups, list[Floats]]:
    """Each group's observations, with missing ones left out if that is allowed."""
    is_label = isinstance(control, str) or not (
        isinstance(control, Iterable) or hasattr(control, "__array__")
    )
    is_label |= isinstance(control, np.generic)
    names: Labels
    control_label = None
    if len(samples) == 1 and (columns := columns_of(samples[0])) is not None:
        if labels is not None:
            raise ValueError("the samples are already labelled by their keys; leave labels out")
        names, arms = columns
        refuse_duplicates(names)
        if is_label or isinstance(control, tuple):
            position = control_position(control, names, count=0)
            control_label, control = names[position], arms.pop(position)
            names = names[:position] + names[position + 1 :]
        sources, is_mapping = [f"samples[{name!r}]" for name in names], True
    elif is_label:
        raise ValueError(
            f"control is {control!r}; expected the control's observations, "
            "or its label if the samples are one mapping"
        )
    else:
        arms, names, is_mapping = list(samples), None, False
        if labels is not None:
            refuse_duplicates(names := read_labels(labels, len(arms)))
        sources = [f"samples[{i}]" for i in range(len(arms))]
    if not arms:
        raise ValueError("there is no arm to compare with the control")
    pairs = zip(["control", *sources], [control, *arms], strict=True)
    read = [_read_sample(sample, source, nan_policy) for source, sample in pairs]
    groups = Groups(Layout(labels=names), control_label)
    if names is not None:
        warn_of_slips(names if control_label is None else (control_label, *names), "group")
    for group, arm in enumerate(arms if control_label is None else (), 1):
        if _is_control_again(read[0], read[group], arm is control or is_mapping):
            raise ValueError(
                f"{groups.name(group)} holds the control's own observations, so the control would "
                "be tested against itself. Leave it out of the arms, or give all the groups as "
                "one mapping and name the control by its label"
            )
    return groups, read


def _read_sample(sample: Any, source: str, nan_policy: str) -> Floats:
    if type(sample) is list and set(map(type, sample)) == {float}:
        sample = np.array(sample)
    is_plain = type(sample) is np.ndarray and sample.dtype == float and sample.ndim == 1
    if is_plain and np.count_nonzero(np.isfinite(sample)) == len(sample):
        return np.asarray(sample)
    rows, layout, *_ = read_numbers(sample, Quantity(source, "observations"), None, nan_policy)
    if layout.pooled_shape:
        raise ValueError(
            f"{source} has shape {layout.pooled_shape}; expected one group's observations. "
            "Give each arm as an argument of its own"
        )
    values: Floats = rows[0][~np.isnan(rows[0])] if nan_policy == "omit" else rows[0]
    return values


def _is_control_again(control: Floats, arm: Floats, is_suspect: bool) -> bool:
    """Equal observations, where chance does not explain them."""
    if len(arm) != len(control) or not len(arm) or not np.count_nonzero(arm == control[0]):
        return False
    if (arm != control).any():  # in another order, only measurements are beyond chance
        is_shuffled = (np.sort(arm) == np.sort(control)).all()
        return bool(is_shuffled and np.count_nonzero(np.unique(arm) % 1) > 2)
    distinct, counts = np.unique(arm, return_counts=True)
    is_measured = bool(np.count_nonzero(distinct % 1) > 1)
    return (
        is_suspect or is_measured or bool(counts @ np.log(len(arm) / counts) >= np.log(_MANY_WAYS))
    )
