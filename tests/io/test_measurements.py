"""A CSV file of measurements gives the same rows however it was saved, or says what is unclear."""

import re

import pytest

from skyrmion_fenicsx import InputError
from skyrmion_fenicsx.io.measurements import read_measurements

PLAIN = "field.B (mT),radius (nm),radius_error (nm)\n-50,17.5,0.5\n1500,14.625,0.25\n"
GERMAN = PLAIN.replace(",", ";").replace("7.5", "7,5").replace("0.", "0,").replace("4.6", "4,6")
ROWS = [
    {"field.B": "-50 mT", "radius": "17.5 nm", "radius_error": "0.5 nm"},
    {"field.B": "1500 mT", "radius": "14.625 nm", "radius_error": "0.25 nm"},
]
SAVED = {
    "plain": PLAIN,
    "semicolons and decimal commas": GERMAN,
    "byte-order mark": PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
    "wide text with tabs": GERMAN.replace(";", "\t").encode("utf-16"),
    "empty rows and columns": ";;;;\n" + GERMAN.replace("\n", ";;\n;;;;\n\n"),
    "title": "Radius\nSample 7, 300 K;;\n\n" + GERMAN,
    "quoted decimal commas": re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', PLAIN),
    "thousands": GERMAN.replace("1500", "1\u202f500").replace("-", "−"),
    "comments": "# " + PLAIN + "# 200,9.1,0.5\n",
    "notes": PLAIN.replace(")\n", "),Notes\n").replace("5\n", '5,"sharp, 1,5 s"\n'),
    "other headings": "Field.B [mT], Radius / nm, radius error (nm)\n" + PLAIN.partition("\n")[2],
    "units in cells": "field.B,radius,radius_error\n-50 mT,17.5nm,0.5 nm\n"
    "1500 mT,14.625 nm,0.25 nm",
}


def read(folder, content):
    path = folder / "radii.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return list(read_measurements(path).values())


@pytest.mark.parametrize("form", SAVED)
def test_the_same_rows_however_they_are_saved(form, tmp_path):
    assert read(tmp_path, SAVED[form]) == ROWS


def test_one_column_keeps_its_decimal_commas(tmp_path):
    assert read(tmp_path, "radius (nm)\n17,5\n") == [{"radius": "17.5 nm"}]


def test_a_figure_may_be_left_out(tmp_path):
    rows = read(tmp_path, "initial.core,radius,mean_mz\nup,1.75E-08,\ndown,,-0.5\n")
    assert rows == [
        {"initial.core": "up", "radius": 1.75e-8},
        {"initial.core": "down", "mean_mz": -0.5},
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (GERMAN.replace("1500", "1.500"), "line 3, field.B: '1.500' is ambiguous"),
        (PLAIN.replace("1500", '"1,500"'), "line 3, field.B: '1,500' is ambiguous"),
        ("field.B (mT);radius (nm)\n0;17,584\n", "line 2, radius: '17,584' is ambiguous"),
        (PLAIN.replace("17.5", "17,5"), "line 2 has 4 cells.*Decimal commas"),
        (PLAIN.replace(",0.25", ""), "line 3 has 2 cells"),
        (PLAIN.replace("1500", ""), "line 3, field.B: is empty"),
        (PLAIN.replace("1500", "#DIV/0!"), "line 3, field.B: expected a number"),
        (PLAIN.replace("17.5", "17.5 um"), "line 2, radius: .* not a plain number in nm"),
        (PLAIN.replace("17.5", "1.7.5"), "line 2, radius: cannot read"),
        (PLAIN.replace("radius_error", "radius"), "two columns named radius"),
        (PLAIN.replace("radius (nm)", ""), "line 2.*column with no name"),
        ("geometry.radius,40 nm\n" + PLAIN, "line 1 names geometry.radius, above the header"),
        (PLAIN.partition("\n")[0], "no rows"),
        (PLAIN.partition("\n")[2], "no header"),
        (b"PK\x03\x04\0\0", "workbook"),
    ],
)
def test_what_is_unclear_is_named(content, message, tmp_path):
    with pytest.raises(InputError, match=f"radii.csv.*{message}"):
        read(tmp_path, content)
