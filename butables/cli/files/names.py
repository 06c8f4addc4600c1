"""What a column's name says about it, and when two names are the same."""

import re
import unicodedata

_P_NAME = re.compile(
    r"""
    (?:(?:raw|unadjusted|nominal|exact|asymp|asymptotic)\ )?
    (?: p | sig | significance | p\ ?wert | valor\ (?:de\ )?p | p\ ?valor | valeur\ p | p\ ?[値值] )
    (?:\ (?:raw|unadjusted|unc|(?:1|2|one|two)\ ?(?:sided|tailed)))?
    | pr\ (?:t|z|f|chi|chisq)
    | (?:.*\ )? p\ ?val(?:ue)?s? (?:\ .*)?
    """,
    re.VERBOSE,
)
_TAIL_PROBABILITY = re.compile(r"p(?:r|rob)?\s*\(?\s*>")
_DERIVED = re.compile(r"(?<!un)(?:adj|corrected)|fdr|fwer|bonf|holm|\bbh\b|log(?! ?rank|i)")
_P_WORD = re.compile(r"\bp(?: ?val(?:ue)?s?)?\d*\b")
_LABEL_NAME = re.compile(
    r"(?:.* )?(?:id|name|label)|index|row(?: ?(?:names?|number|id))?|no|nr|number|unnamed 0"
    r"|hypothesis|outcome|notes?|comments?"
)
_UNITS = {"family", "group", "study", "trial", "experiment", "run", "case", "subject", "obs", "i"}


def tidy(text: str) -> str:
    """Without the differences that nobody can see: outer spaces, and how accents are stored."""
    return text.strip() if text.isascii() else unicodedata.normalize("NFC", text).strip()


def fold(text: str) -> str:
    """Without the differences that are usually slips: case, width, spacing, a final period."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\u200b", "").replace("\ufeff", "")
    return " ".join(text.casefold().split()).removesuffix(".0").removesuffix(".")


def names_p_values(name: str) -> bool:
    """Whether this is a usual name for a column of raw p-values."""
    is_usual = _P_NAME.fullmatch(_words(name)) or _TAIL_PROBABILITY.match(fold(name))
    return bool(is_usual) and not names_derived_values(name)


def names_derived_values(name: str) -> bool:
    """Whether the name says that its p-values were already adjusted, or are logarithms."""
    return bool(_DERIVED.search(_words(name)))


def mentions_p(name: str) -> bool:
    """Whether the name has p as a word, as in p1 or men_p."""
    return names_p_values(name) or bool(_P_WORD.search(_words(name)))


def names_labels(name: str) -> bool:
    if name.startswith("#"):  # a row number, or else a comment line
        return name == "#"
    return bool(_LABEL_NAME.fullmatch(_words(name)))


def names_units(name: str) -> bool:
    """Whether whole numbers under this name would count families, and not be p-values."""
    return _words(name) in _UNITS


def quote(text: str) -> str:
    """A user's text, fit for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def _words(name: str) -> str:
    return re.sub(r"[\W_]+", " ", fold(name[:200])).strip()
