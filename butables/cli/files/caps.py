"""The largest input that is read. Everything is held in memory, so larger input is refused."""

MAX_BYTES = 512 * 2**20
MAX_ROWS = 12_000_000
MAX_CELLS = 60_000_000


def check_size(*, n_bytes: int = 0, rows: int = 0, cells: int = 0) -> None:
    for size, limit, unit in (
        (n_bytes, MAX_BYTES, "bytes"),
        (rows, MAX_ROWS, "rows"),
        (cells, MAX_CELLS, "cells"),
    ):
        if size > limit:
            raise ValueError(
                f"the input is over the limit of {limit:,} {unit}; "
                "split it between families, or pass an array to butables.apply in Python"
            )
