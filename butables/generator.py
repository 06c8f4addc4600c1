"""In a checkout, makes the top-level generator/ importable as `butables.generator`.

The wheel leaves this file out, and holds that folder in its place.
"""

from pathlib import Path

__path__ = [str(Path(__file__).resolve().parents[1] / "generator")]
