"""Case files and CSV files as people save them."""

import re
import shutil

import numpy as np
import pytest
import scipy.io
from conftest import ROOT
from numpy.testing import assert_allclose
from ruamel.yaml import YAML

import beam_helpers as bh
from beam_helpers.workbench.case_file.case import Case
from beam_helpers.workbench.tables.samples import read_columns

CASE = (ROOT / "tests/data/cantilever.yaml").read_text()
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
        return Case(tmp_path / "case.yaml")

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
        CLEAN + "Mean,n/a\n",
        CLEAN.replace("-1.5", '-1.5,"near the\n\n""clamp"", 2 mm off\n"'),
        'note,t,y\n"two\nlines",0,-1.5\n,0.25,1250.5\n"and\ntwo",1,0.002\n',
        CLEAN.replace("time,µm", '"time\n(s)","stroke\n(µm)"'),
        CLEAN.replace("\n", ',"\n'),  # ditto marks
        '"An unclosed title\n' + CLEAN,
        CLEAN.replace("time,µm", '6" rule,2" stroke'),
        "start,0,-1.5\n,0.25,1250.5\n,1,0.002\n",
        "Channels\t2\nSamples\t3\t3\nX0\t0\t0\nX_Value\tTime\tTip\n\t0\t-1.5\n\t0.25\t1250.5\n\t1\t0.002\n",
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
        ("Sample,y\n10,5\n20,6", r"line 2: column 1 seems to count the samples.*scale: \[STEP, 1\]"),
        ('0,1,"a\nb"\n1,\n2,3', "line 3: a value is missing"),
        ("a,0,1\nb,1,2\nname,t,y\nc,2,3\nd,3,4", "line 3: 't' is not a finite number"),
        ('0,0,"\n10,1O,"\n20,1,', "line 2: '1O'"),  # not a note between two ditto marks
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
        ("0,1\n" * 101, "line 101: the limit is 100 rows"),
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
    path.write_text("0,5, 1,7\n1,6, 2,8\n")
    assert np.array_equal(read_columns(path, 100, [1, 2], ",")[:2], [[0.5, 1.6], [1.7, 2.8]])
    assert np.array_equal(read_columns(path, 100, [1, 2], ".")[:2], [[0, 1], [5, 6]])
    path.write_text("3,2\n0,1\n1,\n2,3\n")
    with pytest.raises(ValueError, match="line 3: a value is missing"):  # skipped lines still count
        read_columns(path, 100, skip=1)


LABVIEW = (
    "LabVIEW Measurement\t\nWriter_Version\t2\nTime\t10:15:00,5\n***End_of_Header***\t\n\t\nChannels\t2\t\t\n"
    "Samples\t3\t3\t\nX0\t0,0E+0\t0,0E+0\t\nDelta_X\t0,5\t0,5\t\n***End_of_Header***\t\t\t\n"
    "X_Value\tTip\tRoot\tComment\n0,0\t1,5\t7\n0,5\t2,5\t8\n1,0\t1,5\t9\n"
)


@pytest.mark.parametrize(
    "content, advised",
    [
        ("X,CH1,Start,Increment,\nSequence,Volt,0,5e-1,\n0,1.5,\n1,2.5,\n2,1.5,\n", ["scale"]),
        ("X,CH1,CH2,Start,Increment\nSequence,V,V,0,0.5\n0,1.5,7\n1,2.5,8\n2,1.5,9\n", ["columns", "scale"]),
        ("Sample rate (Hz);2\nMessung;Weg\n0;1,5\n1;2,5\n2;1,5\n", ["scale"]),
        ("0,0, 1,5\n0,5, 2,5\n1, 1,5\n", ["decimal"]),
        ("X, Y, Z\n0,0, 1,5, 7\n0,5, 2,5, 8\n1, 1,5, 9\n", ["decimal", "columns"]),
        ("Points,3,,0,1.5\nStep,0.5,,0.5,2.5\nInput,A,,1,1.5\n", ["columns"]),
        ("0,3,1.5\n0.5,,2.5\n1,,1.5\n", ["columns"]),
        ("Nr,Zeit,Weg\n1,0,1.5\n2,0.5,2.5\n3,1,1.5\n", ["columns"]),
        ("0,0,1.5\n1,0.5,2.5\n2,1,1.5\n", ["columns"]),
        ("X,Y,X,Y\n0,1.5,0,7\n0.5,2.5,1,8\n1,1.5,,\n", ["columns"]),
        ("3,2\nt,y\n0,1.5\n0.5,2.5\n1,1.5\n", ["skip"]),
        (LABVIEW, ["columns"]),
    ],
    ids=lambda value: ascii(value[:30]),
)
def test_following_the_advice_gives_the_right_reading(load, tmp_path, content, advised):
    (tmp_path / "stroke.csv").write_text(content)
    options = "stroke.csv, repeat: false"
    for name in advised:
        with pytest.raises(ValueError) as refusal:
            load("stroke.csv}", options + "}")
        advice = re.search(r'(columns|scale): \[.*?\]|decimal: "."|skip: \d+', str(refusal.value))[0]
        assert advice.startswith(name)
        options += f", {advice}"
    signal = load("stroke.csv}", options + "}").reference[0]
    assert_allclose(signal([0, 0.25, 0.5, 1, 2]), [1.5, 2, 2.5, 1.5, 1.5])


@pytest.mark.parametrize(
    "header", ["", "t,y\n", "Samples,2\nZeit,Weg\n", "Delta_X,1.0\nX_Value,y\n", "Step,0.5\ntime,y\n"]
)
def test_whole_seconds_are_not_taken_for_a_count(tmp_path, header):
    (path := tmp_path / "a.csv").write_text(header + "0,5\n1,6\n2,5\n")
    assert np.array_equal(read_columns(path, 100)[0], [0, 1, 2])


@pytest.mark.parametrize("end", [",,", ""])
def test_tables_of_different_lengths_side_by_side(tmp_path, end):
    (path := tmp_path / "a.csv").write_text(f"X,Y,X,Y\n0,0,0,3\n0.5,2,1,4\n1,0{end}\n")
    assert np.array_equal(read_columns(path, 100, [3, 4])[:2], [[0, 1], [3, 4]])
    assert np.array_equal(read_columns(path, 100, [1, 2])[:2], [[0, 0.5, 1], [0, 2, 0]])


@pytest.mark.parametrize(
    "title, encoding",
    [("Стальная балка", "cp1251"), ("片持ち梁", "shift_jis"), ("梁", "gbk"), ("Belka ściśle", "cp1250")],
)
def test_a_title_in_another_code_page_gets_a_warning(load, title, encoding):
    with pytest.warns(UserWarning, match="line 1.*garbled. Save the file as UTF-8"):
        assert load("Steel cantilever", title, encoding=encoding).beam.E == 2.1e11
    assert title in load("Steel cantilever", title).title


@pytest.mark.parametrize("text", [".2e8", "+.2E8", ".2e+8", "2.e7", "20000000"])
def test_every_yaml_spelling_of_a_number(load, text):
    assert load("2e7", text).beam.d_kv == 2e7


def test_what_ruamel_lets_pass(load):
    assert YAML(typ="safe", pure=True).load("{<<: {a: 1}, b: 1, b: 2}").keys() == {"a", "b"}  # raises no error
    assert YAML(typ="safe", pure=True).load(".2e8") == ".2e8"
    with pytest.raises(ValueError, match="duplicate key 'harmonics'"):
        load("harmonics: 5", "<<: {n: 9}\n  harmonics: 5\n  harmonics: 4")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_case_in_any_encoding(load, encoding):
    case = load("500 x 30", "Größe à 500 × 30", encoding=encoding)
    assert (case.beam.E, case.beam.I) == (2.1e11, 2e-11)
    assert "Größe à 500 × 30" in case.title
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


def test_a_controller_as_other_programs_save_it(tmp_path):
    stored = ROOT / "tests/data/controller_v1.mat"
    arrays = {name: value for name, value in scipy.io.loadmat(stored).items() if not name.startswith("__")}
    scipy.io.savemat(path := tmp_path / "K.MAT", arrays | {"format_version": 1.0}, False, do_compression=True)
    assert np.array_equal(bh.load_controller(path).A, arrays["A"])
    path.write_text("# Created by Octave\n# name: A\n# type: matrix\n" + " 1 2\n" * 50)  # its default format
    with pytest.raises(ValueError, match="save it with -v7"):
        bh.load_controller(path)


def test_a_failed_save_leaves_nothing_behind(tmp_path, controller):
    (tmp_path / "k.npz").mkdir()
    with pytest.raises(OSError):
        bh.save_controller(controller, tmp_path / "k.npz")
    assert [path.name for path in tmp_path.iterdir()] == ["k.npz"]


BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(60))


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("density:", "densty:", "line 5: beam.densty: unknown key; did you mean density"),
        ("  E:", "  e:", "did you mean E"),
        ("duration: 10", "duration: 10\norder: 4", "move it under controller"),
        ("sensors: [0.5]", "sensors: [{point: 0.5}]", "the keys here are .*deflection"),
        ("span: [0, 0.5]", "length: 0.5", "as in span"),
        ("sample_time: 0.001", "sample_time: 0.001\n  delay: 3", "as a time, not in samples"),
        (
            "harmonics: 5\n  alpha1: 2\n  alpha2: 1\n  sample_time: 0.001",
            "harmonics: 0\n  type: tuned\n  sample_time: 500",
            "write 0.002",
        ),
        ("duration: 10", "duration: 10\nduration: 5", "duplicate key 'duration', also on line 21"),
        ("sample_time: 0.001", "bandwidth_hz: 0", "line 18: controller.bandwidth_hz.*greater than"),
        ("duration: 10", "", "duration: this key is missing"),
        ("2.1e11", "2,1e11", "beam.E.*write a plain number"),
        ("2.1e11", "210 GPa", "beam.E.*'210 GPa'"),
        ("2.1e11", "true", "beam.E"),
        ("2.1e11", ".inf", "beam.E.*finite"),
        ("2.1e11", "-1", "beam.E.*greater than 0"),
        ("2.1e11", "!!python/name:math.pi ''", "no !tags"),
        ("2.1e11", "9" * 5000, "not valid YAML"),
        ("sensors: [0.5]", "sensors: 0.5", "square brackets"),
        ("sensors: [0.5]", "sensors: [0.7]", "line 11: beam.sensors: .*0.7, off the beam"),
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
        ("d_kv: 2e7", "damping_ratio: {0.007: 3}", "line 6: beam.damping_ratio: give one ratio, or a list"),
        ("d_kv: 2e7", "damping_ratio: {1: 0.007, 2: 0.01}", "line 6: beam.damping_ratio: give one ratio, or a list"),
        ("d_kv: 2e7", "damping_ratio: [{1: 0.007}]", r"line 6: beam.damping_ratio\[0\].*0.005 for 0.5%"),
        (
            "d_kv: 2e7",
            "d_kv: 2e7\n  measured_frequencies: [42]\n  measured_frequencies_hz: [7]",
            "line 7: beam.measured_frequencies: give either",
        ),
        ("[0.1]", "[{harmonics: {sin: [1]}}]", r"disturbance\[0\].*needs frequencies"),
        ("[0.1]", "[{harmonics: {frequencies: [1], frequencies_hz: [1], sin: [1]}}]", r"disturbance\[0\].*give either"),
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


@pytest.mark.parametrize("damping", ["d_kv: 2e7", "damping_ratio: 0.01"])
def test_a_tolerance_on_a_zero_is_refused(load, damping):
    with pytest.raises(ValueError, match="line 16: controller.tolerances.d_v: the beam has no d_v.*write damping"):
        load("d_kv: 2e7", damping, "d_v: 0.2", "d_v: 0", "alpha1: 2", "tolerances: {d_v: 0.9}")


def test_a_case_needs_a_reference_or_a_disturbance(load):
    reference = re.search("reference.*", CASE)[0]
    assert load(reference, "").reference[0](np.arange(3.0)).tolist() == [0, 0, 0]
    with pytest.raises(ValueError, match="reference: this key is missing; add it, or a disturbance"):
        load(reference, "", "disturbance: [0.1]", "")
