"""What the figures have in common."""

import re
from collections.abc import Iterable
from string import ascii_lowercase

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from butables.plots.text import set_literal

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, VERMILION, GREEN, PURPLE = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
ORANGE, SKY, GREY, BLACK = "#E69F00", "#56B4E9", "#666666", "#000000"
SERIES_COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, BLACK, GREY)
SERIES_MARKERS = "os^Dv<>PX"
# So that curves without markers can be told apart in black and white.
SERIES_LINES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_PAD_INCHES = 0.07
_PRINTED_NAMES = {
    "bu": "BU",
    "improved-hommel": "improved Hommel",
    "gou": "Gou",
    "hommel": "Hommel",
    "hochberg": "Hochberg",
    "holm": "Holm",
    "holm-sidak": "Holm–Šidák",
    "sidak": "Šidák",
    "bonferroni": "Bonferroni",
    "dunnett": "Dunnett",
    "step-down-dunnett": "step-down Dunnett",
    "step-up-dunnett": "step-up Dunnett",
    "max-t": "max-T",
    "step-down-max-t": "step-down max-T",
}


def new_figure(width: float, height: float) -> Figure:
    layout = ConstrainedLayoutEngine(h_pad=_PAD_INCHES, w_pad=_PAD_INCHES)
    return Figure(figsize=(width, height), layout=layout)


def printed_name(label: str) -> str:
    """A method's name as an article spells it. Any other label stays as it is."""
    return _PRINTED_NAMES.get(label, label)


def design_title(name: str, settings: str) -> str:
    """`name` is a method's, or a user's own text. `settings` are our words, and may be empty."""
    return ", ".join(filter(None, [printed_name(name), typeset(settings)]))


def typeset(text: str) -> str:
    """Our own plain words, with Greek letters, true minus signs and powers of ten."""
    for word, letter in (("alpha", "α"), ("theta", "θ")):
        text = re.sub(rf"\b{word}\b", letter, re.sub(rf"\b{word} (?=-?\d)", f"{letter} = ", text))
    raised = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
    text = re.sub(r"(?<=\d)e(-\d+)", lambda e: "×10" + str(int(e[1])).translate(raised), text)
    return re.sub(r"(?<![\w)])-(?=\d)", "−", re.sub(r"(?<![\d.])1×", "", text))


def name_panels(axes: Iterable[Axes], names: Iterable[str], y: float | None = None) -> None:
    for ax, letter, name in zip(axes, ascii_lowercase, names, strict=False):
        set_literal(ax.set_title(" ", fontsize="medium", y=y), f"({letter}) {name}")


def add_title(figure: Figure, title: str) -> None:
    """The last step: centre a title and any legend on the axes, which their labels push aside."""
    heading = figure.suptitle(typeset(title), fontsize="medium")
    engine = figure.get_layout_engine()
    if not isinstance(engine, ConstrainedLayoutEngine):
        return
    for legend in figure.legends:
        # The layout keeps no room for a legend that has been moved.
        legend.set_bbox_to_anchor((0, 0, 1, 1))
        top = legend.get_window_extent().y1 / figure.bbox.y1
        engine.set(rect=(0, top, 1, 1 - top))
    for _ in range(2):  # square panels do not settle in one pass
        engine.execute(figure)
    boxes = [ax.get_position() for ax in figure.axes]
    centre = (min(box.x0 for box in boxes) + max(box.x1 for box in boxes)) / 2
    heading.set_x(centre)
    for legend in figure.legends:
        legend.set_bbox_to_anchor((centre - 0.5, 0, 1, 1))


def tidy(ax: Axes) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="0.92")
    ax.set_axisbelow(True)
