"""What a column's name says about it, and when two names are the same."""

import re
from collections.abc import Sequence
from functools import lru_cache

from butables.support.spelling import fold, tidy

_P_VALUE = r"p(?:\ ?val(?:ue)?s?)?"
_RAW = r"raw|un\ ?adj(?:usted)?|un\ ?c(?:orr(?:ected)?)?|nom(?:inal)?|exact|asymp(?:totic)?|obs"
_SIDES = r"(?:1|2|one|two)\ ?(?:sided|tail(?:ed)?)"
_TESTS = r"wald|lrt|score|perm(?:utation)?|chi\ ?sq|chi2?|fisher|log\ ?rank|bolt\ lmm(?:\ inf)?"
_P_NAME = re.compile(
    rf"""
    (?:(?:{_RAW}|{_SIDES}|{_TESTS}|approx(?:imate)?)\ ?)?
    (?: p | sig | significance | p\ ?wert | valor\ (?:de\ )?p | p\ ?valor | valeur\ p | p\ ?[値值] )
    (?:\ (?:{_RAW}|{_SIDES}|{_TESTS}))?
    | pr\ (?:t|z|f|chi|chisq) | prob\ ?(?:t|z|f|chi\ ?sq) | p\ z | unadj
    | (?:.*\ )? p\ ?val(?:ue)?s? (?:\ .*)?
    """,
    re.VERBOSE,
)
_PLAIN_P = re.compile(_P_VALUE)
_TAIL_PROBABILITY = re.compile(r"p(?:r|rob)?\s*(?:\(?\s*>|\(\|?[tzf]\|?\s*[<>)])")
_ADJUSTED = re.compile(
    r"(?<!un)(?<!un )(?:adj|corrected)|fdr|fwer|bonf|holm|sidak|hochberg|hommel|tukey|scheffe"
    rf"|dunnett|\bbh\b|\bfwe\b|\bq ?val|\b{_P_VALUE} ?corr?\b"
)
_LOG = r"(?:neg(?:ative)?|minus|[mn])? ?(?:log|ln) ?(?:10|2|e)?"
_LOG_P = re.compile(
    rf"\b{_LOG} ?(?:of |raw |adj(?:usted)? )?{_P_VALUE}(?:adj)?\b|\b{_P_VALUE} ?{_LOG}$|^n?lp$"
)
_P_HINT = re.compile(r"p ?val|\bsig(?:nificance)?\b")
_STATISTIC = re.compile(
    r"estimates?|coef(?:f|ficients?)?|beta|effect size|se|se coef|std ?err(?:or)?|standard error"
    r"|[tzf] ?(?:values?|stat(?:istic)?|ratio)|statistic|(?:odds|hazard|risk) ratio"
    r"|conf (?:low|high)|(?:lower|upper) ci|ci (?:lower|upper)|log2? ?f(?:c|old ?change)|lfcse"
)
_MEASURE = re.compile(
    r"mean|base ?mean|sd|weight|n|df|count|effect size|score|stat|padj|fdr|q ?value"
)
_WORDS = re.compile(r"gene|term|variable|test|trait|snp|comparison|contrast|parameter")
_P_WORD = re.compile(r"\bp(?: ?val(?:ue)?s?)?\d*\b")
_LABEL_NAME = re.compile(
    r"(?:.* )?(?:id|name|label)|index|row(?: ?(?:names?|number|id))?|no|nr|number|unnamed 0"
    r"|hypothesis|outcome|notes?|comments?"
)
_UNITS = {"family", "group", "study", "trial", "experiment", "run", "case", "subject", "obs", "i"}
_REPLICATES = re.compile(
    r"(?:rep(?:l|licate|licat|etition)?|subject|patient|participant|donor|animal|mouse|rat|sample"
    r"|block|batch|plate|well|litter|cage|run|trial|experiment|obs(?:ervation)?|case|unit"
    r"|day|date|week|time|year|age|sex)s?(?: (?:no|nr|num|number))?"
)
# The first that fits: "sd of the mean" is a standard error.
_SPREADS = {
    "sem": re.compile(r"\b(?:s ?e ?m?|st(?:d|andard)? ?err(?:ors?)?|standardfehler)\b|of the mean"),
    "sd": re.compile(r"\b(?:s ?d|std|st(?:d|andard)? ?dev(?:iations?)?|standardabweichung)\b"),
    "variance": re.compile(r"\b(?:var|variances?)\b"),
    "other": re.compile(r"\b(?:cv|rsd|iqr|ci(?: ?\d+)?|confidence)\b"),
}
_SHARE = re.compile(r"\b(?:pct|perc|per ?cent(?:age)?s?|prozent|prop|proportion|rate|ctr|cvr)\b")


def matches(name: str, names: Sequence[str]) -> list[int]:
    """Where `name` stands among `names`: exactly, or failing that but for slips."""
    for simplify in (tidy, fold):
        if found := [i for i, own in enumerate(names) if own and simplify(own) == simplify(name)]:
            break
    return found


def names_p_values(name: str) -> bool:
    """Whether this is a usual name for a column of raw p-values."""
    is_usual = _P_NAME.fullmatch(_words(name)) or _TAIL_PROBABILITY.match(fold(name))
    return bool(is_usual) and not names_derived_values(name)


def is_plain_p(name: str) -> bool:
    """Whether it is just p or p-value, however spelled."""
    return bool(_PLAIN_P.fullmatch(_words(name)))


def hints_at_p(name: str) -> bool:
    """Whether the name may be that of p-values, of any kind and on any scale."""
    return bool(name) and (
        mentions_p(name) or names_log_p(name) or bool(_P_HINT.search(_words(name)))
    )


def names_adjusted(name: str) -> bool:
    return bool(_ADJUSTED.search(_words(name)))


def names_log_p(name: str) -> bool:
    return bool(_LOG_P.search(_words(name)))


def names_derived_values(name: str) -> bool:
    """Whether the name says that its p-values were already adjusted, or are logarithms."""
    return names_adjusted(name) or names_log_p(name)


def names_statistic(name: str) -> bool:
    """Whether it is a usual name for an estimate, its standard error or its test statistic."""
    return bool(_STATISTIC.fullmatch(_words(name)))


def names_numbers(name: str) -> bool:
    is_p = names_p_values(name) or (hints_at_p(name) and names_derived_values(name))
    return is_p or names_statistic(name) or bool(_MEASURE.fullmatch(_words(name)))


def names_words(name: str) -> bool:
    return names_labels(name) or bool(_WORDS.fullmatch(_words(name)))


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


def names_replicates(name: str) -> bool:
    """Whether a column of this name in a wide file describes its rows, and is no group."""
    return names_labels(name) or bool(_REPLICATES.fullmatch(_words(name)))


def spread_named(name: str) -> str | None:
    """Which measure of spread the name says: sd, sem, variance or other."""
    words = _split_words(name)
    found = [kind for kind, pattern in _SPREADS.items() if pattern.search(words)]
    return found[0] if found else None


def names_share(name: str) -> bool:
    """Whether it is a name for percentages or rates. That of "n (%)" may stand over counts."""
    words = _split_words(name)
    is_count = re.search(r"\b(?:n|no|num|number|counts?)\b", words)
    return not is_count and bool(_SHARE.search(words) or re.search(r"(?<!\d)(?<!\d )%", name))


def quote(text: str) -> str:
    """A user's text, fit for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def _split_words(name: str) -> str:
    """Also where a capital starts one, as in weightSEM."""
    return _words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))


@lru_cache(maxsize=1024)
def _words(name: str) -> str:
    return re.sub(r"[\W_]+", " ", fold(name[:200])).strip()
