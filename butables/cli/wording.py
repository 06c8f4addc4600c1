"""How the commands word a design."""

from butables.api.procedure import Procedure
from butables.api.results.cells import short
from butables.api.results.result import Result


def design_words(method: str, decided: Procedure | Result, alternative: str | None) -> str:
    parts = [f"Method {method}", f"alpha {short(decided.alpha, 12)}"]
    if alternative:
        parts += [alternative, f"table {decided.table_id}"] if decided.table_id else [alternative]
    elif decided.design:
        parts += [decided.design.objective_words, f"table {decided.table_id}"]
    return ", ".join(parts)
