"""A damaged case file passes `check` or is refused by name."""

import contextlib
import datetime
import faulthandler
import io
import tomllib

import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st
from support import CASE, skyrmion

from skyrmion_fenicsx.model.keys import with_value

DEVICE = """
format = 1
[geometry]
shape = "rectangle"
size = ["60 nm", "40 nm"]
thickness = "1 nm"
holes = [{ shape = "disk", radius = "6 nm", center = ["-15 nm", "0 nm"] }]
[material]
Ms = "580 kA/m"
A = "15 pJ/m"
K = 8e5
D = "3 mJ/m^2"
dmi = "interfacial"
easy_axis = [0, 0, 1]
stray_field = "local"
[field]
B = ["5 mT", 0, "20 mT"]
[[regions]]
shape = "polygon"
vertices = [["5 nm", "5 nm"], ["20 nm", "5 nm"], ["10 nm", "15 nm"]]
K = "0.7 MJ/m^3"
[[pins]]
on = "boundary"
direction = [0, 0, 1]
[initial]
state = "skyrmion"
radius = "8 nm"
center = ["10 nm", "0 nm"]
core = "down"
[mesh]
size = "5 nm"
order = 1
max_nodes = 3000
[solver]
tolerance = 1e-8
max_iterations = 50
[output]
pictures = false
"""
SWEEPS = """
[geometry]
shape = "disk"
radius = 5
[model]
kappa = 0.5
gamma = 1
[initial]
state = "helix"
angle = "30 deg"
[mesh]
size = 1
max_nodes = 3000
[[sweep]]
key = "model.kappa"
values = [0.4, 0.6]
"""
CASES = st.sampled_from([CASE.replace('"2 nm"', '"6 nm"\nmax_nodes = 3000'), DEVICE, SWEEPS])
VALUES = st.sampled_from(
    [
        *(0, -1, 2, 10**30, 1e300, -1e300, 1e-300, 5e-324, float("nan"), float("inf"), True),
        *("", " ", "x", "1e999 nm", "1e200 m", "1 nm^9^9^9", "1 nm/0", "9" * 5000, "a\0b", "$^$"),
        *([], [[]], [0], [0, 0], [1e308, 1e308, 1e308], [1, "a", {}], [[1, 2], [3]], [{}]),
        *({}, {"x": 1}, {"shape": "disk"}, {"file": "."}, datetime.date(2020, 1, 1)),
    ]
)


@pytest.fixture(scope="module")
def check(tmp_path_factory):
    case = tmp_path_factory.mktemp("damaged") / "case.toml"

    def run(data):
        case.write_bytes(data)
        errors = io.StringIO()
        faulthandler.dump_traceback_later(120, exit=True, file=2)  # also ends a hang inside C
        try:
            with contextlib.redirect_stderr(errors), contextlib.redirect_stdout(io.StringIO()):
                status = skyrmion("check", case)
        finally:
            faulthandler.cancel_dump_traceback_later()
        message = errors.getvalue()
        assert status == 0 or (status == 2 and message.startswith(f"error: {case}: ")), message
        return status

    return run


def keys(node, above=""):
    if isinstance(node, dict | list):
        for name, item in node.items() if isinstance(node, dict) else enumerate(node):
            yield f"{above}{name}"
            yield from keys(item, f"{above}{name}.")


@given(CASES)
def test_the_whole_cases_pass(check, text):
    assert check(text.encode()) == 0


@given(CASES, st.data())
def test_damaged_bytes(check, text, data):
    start = data.draw(st.integers(0, len(text)))
    end = start + data.draw(st.sampled_from([0, 1, 5, 1000]))
    junk = data.draw(
        st.binary(max_size=3) | st.text("\"'[]{}=.,-e09\\#\n", max_size=3).map(str.encode)
    )
    check(text[:start].encode() + junk + text[end:].encode())


@given(CASES, st.data())
def test_lines_lost_doubled_or_moved(check, text, data):
    lines = text.splitlines()
    source, target = (data.draw(st.integers(0, len(lines) - 1)) for _ in range(2))
    line = lines.pop(source) if data.draw(st.booleans()) else lines[source]
    lines[target:target] = [line] * data.draw(st.integers(0, 1))
    check("\n".join(lines).encode())


@settings(max_examples=200)
@given(CASES, VALUES, st.data())
def test_values_of_the_wrong_type_or_size(check, text, value, data):
    tables = tomllib.loads(text)
    key = data.draw(st.sampled_from(list(keys(tables))))
    check(tomli_w.dumps(with_value(tables, key, value)).encode())
