"""Tables as a case file holds them."""

from pathlib import Path
from typing import Any

from ...model.tables import Tables

CASE_FORMAT = 1
# Under this table stand the fingerprints of what a Python call held, and no file can.
GIVEN = "<given>"


def for_file(tables: Tables) -> Tables:
    """What only Python can hold is named, and so refused on reading."""
    kept = {name: table for name, table in tables.items() if table or name in ("geometry", "mesh")}
    return {"format": CASE_FORMAT, **plain(kept)}


def plain(node: Any) -> Any:
    if isinstance(node, dict):
        return {str(key): plain(value) for key, value in node.items()}
    if isinstance(node, list | tuple):
        return [plain(item) for item in node]
    if isinstance(node, float):
        return float(node)
    if isinstance(node, str | int | Path):
        return node if isinstance(node, str | int) else str(node)
    return f"<{getattr(node, '__qualname__', type(node).__name__)}>"
