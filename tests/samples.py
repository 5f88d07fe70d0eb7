"""Public sample files, which belong to others and are not part of the repository."""

import json
import os
from pathlib import Path

import pytest

FOLDER = Path(os.environ.get("SKYRMION_SAMPLES", Path(__file__).parents[2] / "shared" / "data"))


def expected_answers(kind):
    """Parameters (path, answer) for each sample of a kind, or one skipped when there are none."""
    index = FOLDER / kind / "expected.json"
    if not index.exists():
        return [pytest.param(None, None, marks=pytest.mark.skip(reason="no sample files"))]
    files = json.loads(index.read_text())["files"]
    return [pytest.param(index.parent / name, answer, id=name) for name, answer in files.items()]
