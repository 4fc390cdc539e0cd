import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import random_polygon

import maeig_fenicsx as maeig
from maeig_fenicsx._domains.convex.corners import from_points
from maeig_fenicsx._domains.readers.corner_list import parse

CORNERS = [[-0.5, 0], [2, 0], [2.5, 1.25], [0, 3]]
CLEAN = "-0.5,0\n2,0\n2.5,1.25\n0,3\n"
COMMAS = "-0,5;0\n2;0\n2,5;1,25\n0;3\n"
FORMS = [
    *(
        CLEAN.replace(",", separator)
        for separator in (",", ", ", " , ", ";", "\t", "   ", " | ", "\t\t")
    ),
    *(COMMAS.replace(";", separator) for separator in (";", "; ", "\t", " ", ", ")),
    *(
        CLEAN.replace("\n", ending)
        for ending in (
            "\r\n",
            "\r",
            "\r\r\n",
            "\n\n",
            ",\n",
            ",,\n,,\n",
            " # a, 1\n",
            "; % b\n",
            " ! c\n",
        )
    ),
    *(
        title + CLEAN
        for title in (
            "x,y\n",
            "X1,X2\n",
            "My 4 corners, 2026\n\nx (mm),y (mm)\n",
            "4\n",
            "# 1,2\n",
            "2026-01-31\n",
            "sep=,\n",
        )
    ),
    *("x;y\n" + COMMAS + footer for footer in ("END\n", ";\n;\n", "\x1a", "-0,5;0")),
    "Polygon 1\n" + CLEAN.replace(",", " "),
    '"-0,5","0"\n"2","0"\n"2,5","1,25"\n"0","3"',
    '"-0,5",0\n2,0\n"2,5","1,25"\n0,3',
    '"-0.5,0"\n"2,0"\n"2.5,1.25"\n"0,3"',
    ",0,1\n0,-0.5,0\n1,2,0\n2,2.5,1.25\n3,0,3",
    '"x" "y"\n"1" -0.5 0\n"2" 2 0\n"3" 2.5 1.25\n"4" 0 3',
    "y,x\n0,-0.5\n0,2\n1.25,2.5\n3,0",
    "(-0.5,0)\n(2,0)\n(2.5,1.25)\n(0,3)",
    CLEAN.replace("2", "\uff12"),
    "name,x,y\nA,-0.5,0\nB,2,0\nC,2.5,1.25\nD,0,3",
    "id,y,x,weight\n7,0,-0.5,3\n9,0,2,1\n4,1.25,2.5,8\n5,3,0,2",
    CLEAN.replace("\n", ",0\n"),
    CLEAN.replace("-", "\u2212").replace(",", ",\u00a0"),
    " -5.0D-01  0.0D+00\n  2.0d0  0.\n  +.25E+01  5/4\n  0  3.000",
    "P = [-0.5 0;\n 2 0;\n 2.5 1.25;\n 0 3];",
    "(-0.5, 0),\n(2, 0),\n(2.5, 1.25),\n(0, 3)",
    "P =\n\n   1.0e+01 *\n\n  -0.05 0\n 0.2 0\n 0.25 0.125\n 0 0.3",
    "-0.5 2 2.5 0\n0 0 1.25 3",
    "-0.5,0\n2 0\n2.5;1.25\n0\t3",
    "0,3\n2.5,1.25\n2,0\n1,0\n1,0\n-0.5,0\n-0.333333,1\n0,3",
]


def corners_of(data):
    points, names = parse(data.encode() if isinstance(data, str) else data)
    return from_points(points, names, hull=False).corners


@pytest.mark.parametrize("text", FORMS)
def test_every_ordinary_form_gives_the_clean_corners(text):
    assert corners_of(text) == pytest.approx(np.array(CORNERS), abs=1e-14)


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac-roman"]
)
def test_encodings(encoding):
    assert corners_of(f"Länge (µm);Höhe\n{COMMAS}".encode(encoding)).tolist() == CORNERS


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,0,0,0\n1,5,0,0\n1,5,1,5\n0,0,1,5", "line 1.*ambiguous"),
        ("0\t0\n1,000\t0\n0\t2,500", "line 2.*thousands"),
        ("0,O\n1,0\n1,1\n0,1", "line 1"),
        ("O,0\n1,0\n1,1\n0,1", "line 1"),
        (",0\n1,0\n1,1\n0,1", "line 1"),
        ("x,y\nabout 0,0\n1,0\n1,1\n0,1", "line 2"),
        ("0,0\n1,0\n(0.5),1", "line 3.*negative"),
        ("0;0\n1;0\n(0,5);1", "line 3.*negative"),
        ("0,abc\n1,0\n1,1\n0,1", "line 1"),
        ("abc,0\n1,0\n1,1\n0,1", "line 1"),
        ("0,0\n1,0\n1,1\n0,one", "line 4"),
        ("0,0\n1,0\n1,\n0,1", "line 3"),
        ("0,0\n1,0\n1,1\n0", "line 4"),
        ("0,0\n1,0\nnan,1\n0,1", "line 3"),
        ("nan,nan\n1,0\n1,1\n0,1", "line 1"),
        ("0,0\n1,0\n#REF!,1\n1,1\n0,1", "line 3"),
        ("0,0\n1,0\n1,1e999\n0,1", "line 3"),
        ("0,0\n1,0\nsecond part\n1,1\n0,1", "line 3"),
        ("0;0\n1,5;0\n1.5;1\n0;1", "line [23]"),
        ("5,0,1\n8,0,2\n9,1,7", "line 1.*ambiguous"),
        ("r,theta\n1,0\n2,2\n1,4", "polar"),
        ("0,0\n2,0\n1,0.5\n1,2", "not convex at line 3"),
        ("0,0\n1,0\n1,1\n0.5001,1\n0.5,0.5\n0.4999,1\n0,1", "not convex at line 5"),
        ("0,0\n1,0\n1,1\n0.5,0.999\n0,1", "not convex at line 4"),
        ("0,0\n1,1\n1,0\n0,1", "crosses"),
        ("0,1\n0.59,-0.81\n-0.95,0.31\n0.95,0.31\n-0.59,-0.81", "crosses"),
        ("0,0\n1,0\n0,1\n0,0\n1,0\n0,1", "retraces"),
        ("0,0\n1,1\n2,2", "flat"),
        ("0,0\n1,1", "at least 3"),
        ("x,y\n", "no corners"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(text, cause):
    with pytest.raises(maeig.InputError, match=cause):
        corners_of(text)


@pytest.mark.parametrize(
    "text",
    ['0,0\n"1,500",0\n0,"1,125.25"', "0;0\n1.500;0\n0;1.125,25", "0;0\n1 500;0\n0;1\u202f125,25"],
)
def test_thousands(text):
    assert corners_of(text).tolist() == [[0, 0], [1500, 0], [0, 1125.25]]


def test_a_small_but_deliberate_corner_is_kept():
    assert len(corners_of("0,0\n0.5,-0.0001\n1,0\n1,1\n0,1")) == 5


@given(
    st.integers(0, 10**6), st.sampled_from(["%.4f", "%.6g", "%.7e", "%.17g"]), st.floats(0.5, 500)
)
def test_rounding_in_the_last_digit_is_no_notch(seed, style, scale):
    triangle = (np.array([[0, 0], [1, 0], [0, 1]]) + random_polygon(seed, 3) / 5) * scale
    points = np.linspace(
        triangle, np.roll(triangle, -1, axis=0), 7, endpoint=False, axis=1
    ).reshape(-1, 2)
    corners = corners_of("\n".join(f"{style % x} {style % y}" for x, y in points))
    assert np.abs(corners[:, None] - triangle).max(axis=-1).min(axis=0).max() < 1e-3 * scale


@given(
    st.integers(0, 10**6),
    st.sampled_from([",.", ";.", ";,", "\t,", " ,", " ."]),
    st.sampled_from(["%r", "%.5e", "%.6f"]),
)
def test_written_numbers_are_read_back(seed, dialect, style):
    points = random_polygon(seed, 3 + seed % 9) * 10.0 ** (seed % 4)
    cells = [[style % float(x) for x in point] for point in points]
    text = "\n".join(
        dialect[0].join(cell.replace(".", dialect[1]) for cell in row) for row in cells
    )
    assert parse(text.encode())[0].tolist() == np.array(cells, dtype=float).tolist()


@settings(max_examples=400)
@given(
    st.binary(max_size=60) | st.text('0123456789.,;-+eE \t\n\n\n"#x/*', max_size=80).map(str.encode)
)
def test_any_bytes_give_a_polygon_or_the_documented_error(data):
    with contextlib.suppress(maeig.InputError):
        assert len(corners_of(data)) >= 3


@settings(max_examples=400)
@given(st.sampled_from(FORMS), st.integers(0, 200), st.integers(0, 2), st.text(max_size=2))
def test_a_damaged_list_gives_a_polygon_or_the_documented_error(text, at, length, patch):
    at %= len(text)
    with contextlib.suppress(maeig.InputError):
        assert len(corners_of(text[:at] + patch + text[at + length :])) >= 3


@given(
    st.sampled_from(["disk:", "box:", "ngon:", "superellipse:", "polygon:", ""]),
    st.text("0123456789.,e- :", max_size=24),
)
def test_any_name_gives_a_domain_or_the_documented_error(name, rest):
    with contextlib.suppress(maeig.InputError):
        assert maeig.Body.of(name + rest).volume > 0
