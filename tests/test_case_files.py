"""Case files and CSV files as people save them."""

import shutil

import numpy as np
import pytest
from conftest import ROOT
from numpy.testing import assert_allclose

import beam_helpers as bh
from beam_helpers.case.loading import load_case
from beam_helpers.case.tables import read_columns

CASE = (ROOT / "examples/cantilever.yaml").read_text()
CLEAN = "time,µm\n0,-1.5\n0.25,1250.5\n1,0.002\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def load(tmp_path):
    shutil.copy(ROOT / "examples/stroke.csv", tmp_path)

    def load(*changes, encoding="utf-8"):
        text = CASE
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "case.yaml").write_text(text, encoding=encoding)
        return load_case(tmp_path / "case.yaml")

    return load


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.encode(name)
            for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", ", "),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace("\n", "\n\n,\n"),
        CLEAN.replace("-", "\u2212"),
        CLEAN.replace("1250.5", '"1,250.5"'),
        CLEAN.replace("0.002", "2E-03"),
        CLEAN.partition("\n")[2],
        "Stroke test, rig 2\nSample rate,4\n\n" + CLEAN,
        "# exported\n" + CLEAN + "# end\n",
        "value,Time (s)\n-1.5,0\n1250.5,0.25\n0.002,1\n",
        CLEAN.replace("\n", ",a note\n"),
        "value,time\nm,s\n-1.5,0\n1250.5,0.25\n0.002,1\n",
        "# y (m) t (s)\n-1.5 0\n1250.5 0.25\n0.002 1\n",
        *(CLEAN.replace(",", " ").replace("time µm", header) for header in ("% t y", "Elapsed time (s) Stroke (m)")),
        *(CLEAN.replace("time,µm", header) for header in ("Seconds,T1", "Samples,3", "Range,-10,10", "Run 3 of 5")),
        CLEAN + "End of data\n",
        SEMICOLONS,
        "sep=;\n" + SEMICOLONS,
        SEMICOLONS.replace(";", "\t"),
        SEMICOLONS.replace(";", " "),
        SEMICOLONS.replace("1250", "1.250"),
        SEMICOLONS.replace("1250", "1\u00a0250"),
        '"0","-1,5"\n"0,25","1250,5"\n"1","0,002"\n',
    ],
)
def test_every_spelling_gives_the_same_numbers(tmp_path, content):
    (path := tmp_path / "a.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    assert np.array_equal(read_columns(path, 100)[:2], [[0, 0.25, 1], [-1.5, 1250.5, 0.002]])


@pytest.mark.parametrize(
    "content, message",
    [
        ("t,v\n0,1\n0.5,\n1,2", "line 3: a value is missing"),
        ("t,v\n0,\n0.5,1\n1,2", "line 2: a value is missing"),
        ("t,v\nO,1\n0.5,1\n1,2", "line 2: 'O' is not a finite number"),
        ("t,v\n0,1\n#REF!,1\n1,2", "line 3: '#REF!'"),
        ("t,v\n#DIV/0!,#N/A\n0.5,1\n1,2", "line 2: '#DIV/0!'"),
        ("n,time,y\n0,00:00.0,0\n1,00:00.5,1", "line 2: '00:00.0' is not a plain number"),
        (",time,y\n0,0,1\n1,0.5,2", r"columns: \[2, 3\]"),
        ("0,1\n1,2\nNaN,NaN", "line 3: 'NaN'"),
        ("0,1\n0.5,NaN\n1,2", "line 2: 'NaN'"),
        ("0,1\n0.5,1e999\n1,2", "line 2: '1e999'"),
        ("0,1\n1,2\nTotal,3", "line 3: 'Total'"),
        ("0,1\n\n1,2\n0.5,3", "line 4: 0.5 follows 1: time or position runs backwards"),
        ("0,1\n0,2", "line 2.*repeats"),
        ("0;1,250\n1;2,500", "line 1: 1,250 is ambiguous"),
        ("0;1.250\n1;2.500", "line 1: 1.250 is ambiguous"),
        ("0;0,5\n1;0.5", "line 2.*different decimal marks"),
        ("t,v\n0,0,1,5\n0,5,2,5", "line 2: there are 4 columns"),
        ("t\n0\n1", "fewer than two rows"),
        ("", "fewer than two rows"),
        ("0,1\n" * 10_000, "the limit is 100 rows"),
        ("0,1\n1," + "2" * 20_000, "line 2: the line has over"),
        ("PK\x03\x04\0\0binary", "not a text file"),
    ],
    ids=lambda value: ascii(value[:30]),
)
def test_faulty_csv_names_the_line(tmp_path, content, message):
    (path := tmp_path / "a.csv").write_text(content)
    with pytest.raises(ValueError, match=message):
        read_columns(path, 100)


def test_options_settle_what_is_ambiguous(tmp_path):
    (path := tmp_path / "a.csv").write_text("note;v;t\na;1,250;0\nb;2,500;1\n")
    assert np.array_equal(read_columns(path, 100, [3, 2], ",")[:2], [[0, 1], [1.25, 2.5]])
    assert np.array_equal(read_columns(path, 100, [3, 2], ".")[:2], [[0, 1], [1250, 2500]])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_case_in_any_encoding(load, encoding):
    case = load("500 x 30", "500 × 30", encoding=encoding)
    assert (case.beam.E, case.beam.I) == (2.1e11, 2e-11)
    assert "500 × 30" in case.title
    assert_allclose(case.frequencies, 2 * np.pi * np.arange(6))


def test_a_csv_profile_and_a_polynomial_agree(load, tmp_path):
    (tmp_path / "ramp.csv").write_text("x;load\n0;1\n0,1;1,2\n0,5;2\n")
    beam = load("{piezo: [0.02, 0.12]}", "{csv: ramp.csv}, {polynomial: [1, 2]}").beam
    for P in bh.exact_transfer(beam, 9j), bh.galerkin(beam).transfer(9j):
        assert_allclose(P[0, 0], P[0, 1], rtol=1e-12)


def test_the_period_of_a_csv_signal(load, tmp_path):
    (tmp_path / "stroke.csv").write_text("0,0\n0.25,1\n0.5,2\n0.75,1\n")  # the last sample is left out
    assert_allclose(load().reference[0]([0.875, 1.5]), [0.5, 2])
    assert_allclose(load("stroke.csv}", "stroke.csv, repeat: false}").reference[0]([0.875, 1.5]), [1, 1])
    assert_allclose(load("stroke.csv}", "stroke.csv, period: 1.25}").reference[0]([1, 1.5]), [0.5, 1])
    assert_allclose(load("stroke.csv}", "stroke.csv, scale: [0.5, 10], repeat: false}").reference[0](0.25), 20)
    with pytest.raises(ValueError, match="covers a time of 0.75, but the period is 2"):
        load("period: 1", "period: 2")


def test_a_signal_that_begins_after_the_run_is_refused(load, tmp_path):
    (tmp_path / "stroke.csv").write_text("1700000000,0\n1700000001,1\n")
    with pytest.raises(ValueError, match="count time from 0"):
        load("stroke.csv}", "stroke.csv, repeat: false}")


BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(60))


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("density:", "densty:", "line 5: beam.densty: unknown key; did you mean density"),
        ("  E:", "  e:", "did you mean E"),
        ("duration: 10", "duration: 10\norder: 4", "move it under controller"),
        ("duration: 10", "duration: 10\nduration: 5", "duplicate key 'duration', also on line 21"),
        ("duration: 10", "", "duration: this key is missing"),
        ("2.1e11", "2,1e11", "beam.E.*write a plain number"),
        ("2.1e11", "210 GPa", "beam.E.*'210 GPa'"),
        ("2.1e11", "true", "beam.E"),
        ("2.1e11", ".inf", "beam.E.*finite"),
        ("2.1e11", "-1", "beam.E.*greater than 0"),
        ("2.1e11", "!!python/name:math.pi ''", "no !tags"),
        ("2.1e11", "9" * 5000, "not valid YAML"),
        ("sensors: [0.5]", "sensors: 0.5", "square brackets"),
        ("sensors: [0.5]", "sensors: [0.7]", "beam: The sensor at 0.7 is off the beam"),
        ("[clamped, free]", "[clamped, loose]", r"supports\[1\].*'pinned'"),
        ("{point: 0.25}", "{point: 0.25, patch: [0, 1]}", "exactly one of"),
        ("{point: 0.25}", "{patch: [0.3, 0.2]}", r"disturbances\[0\].*no length"),
        ("harmonics: 5", "harmonics: 5000000", "controller.harmonics.*200"),
        ("harmonics: 5", "frequencies: [1]", "either period with harmonics"),
        ("harmonics: 5", "harmonics: 5\n  order: four", "controller.order: write a positive whole number"),
        ("duration: 10", "duration: 10\nsamples: 1000000000", "samples.*200000"),
        ("duration: 10", "duration: 1e9", "corners"),
        ("disturbance: [0.1]", "disturbance: [0.1, 0]", "2 signals for 1 disturbances"),
        ("disturbance: [0.1]", "disturbance: [sin(t)]", r"disturbance\[0\].*formulas"),
        ("sample_time: 0.001", "sample_time: 1", "line 18: controller.sample_time.*alias"),
        ("alpha1: 2", "tolerances: {E: 10}", "0.1 for 10%"),
        ("stroke.csv", "absent.csv", r"reference\[0\]: There is no file"),
        ("  period", "\tperiod", "line 14.*not tabs"),
        ("duration: 10", BOMB, "aliases expanded"),
        ("duration: 10", "duration: &a [*a]", "aliases expanded"),
        ("duration: 10", "duration: " + "[" * 50_000, "nesting"),
        ("duration: 10", "#" * 300_000, "the limit is 200,000"),
        (CASE, "", "expected keys with values"),
    ],
    ids=lambda value: ascii(value[:30]),
)
def test_a_faulty_case_names_the_key(load, old, new, message):
    with pytest.raises(ValueError, match=message):
        load(old, new)
