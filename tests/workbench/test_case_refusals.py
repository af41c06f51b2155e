"""A faulty case is refused in our own words, with its key as data."""

import copy
import json
import re

import pytest
from conftest import ROOT
from pydantic import ValidationError
from rigs import written

import beam_helpers as bh
from beam_helpers.workbench.case_file.mistakes import explain
from beam_helpers.workbench.case_file.schema import CaseSpec

CASE = (ROOT / "tests/data/cantilever.yaml").read_text().replace("{csv: stroke.csv}", "0.001")
TABLE = {"csv": "a.csv", "scale": [1, 1], "columns": [1, 2], "skip": 1}
# Each key that takes a number. No beam has them all at once, but the schema lets them pass.
EVERY_NUMBER = {
    "beam": dict.fromkeys(["E", "d_kv", "d_v"], 1)
    | dict.fromkeys(["damping_ratio", "measured_frequencies", "measured_frequencies_hz"], [0.1])
    | {
        "I": {"steps": {"at": [0], "values": [1, 2]}},
        "density": 1,
        "span": [-1, 1],
        "masses": [{"at": 0, "mass": 1, "inertia": 1}],
        "springs": [{"at": 0, "stiffness": 1, "rotational": 1}],
        "actuators": [{"patch": [0, 1]}, {"point": 0, "gain": 2}, {"piezo": [0, 1]}, {"moment": 0}],
        "disturbances": [{"polynomial": [1]}, TABLE],
        "sensors": [0, {"slope": 0}, {"curvature": [0, 1]}, {"acceleration": 0, "bandwidth_hz": 9, "gain": 2}],
    },
    "controller": {"period": 1, "harmonics": 1, "n": 9, "order": 4, "tolerances": {"E": 0.1, "gain": 0.1}}
    | dict.fromkeys(["alpha1", "alpha2", "Q0", "Q1", "Q2", "R1", "R2", "max_noise_gain", "max_sensitivity"], 2)
    | dict.fromkeys(["sample_time", "delay", "bandwidth_hz"], 0.1),
    "reference": [1, {"triangle": {"period": 1, "low": 0, "high": 1}}, TABLE | {"period": 1}],
    "disturbance": [{"harmonics": dict.fromkeys(["frequencies", "frequencies_hz", "sin", "cos"], [1])}],
    "duration": 1,
    "samples": 9,
    "simulation_n": 9,
}
EVERY_NUMBER = json.loads(json.dumps(EVERY_NUMBER))  # so that no two keys share a list


def places(data, location=()):
    yield location, data
    if isinstance(data, dict | list):
        for key in data if isinstance(data, dict) else range(len(data)):
            yield from places(data[key], (*location, key))


def faults(location, value):
    data = section = copy.deepcopy(EVERY_NUMBER)
    for key in location[:-1]:
        section = section[key]
    section[location[-1]] = value
    try:
        CaseSpec.model_validate(data)
    except ValidationError as error:
        return explain(error), [fault["msg"] for fault in error.errors() if fault["type"] != "value_error"]
    return [], []


@pytest.mark.parametrize("extreme", [1e300, -1e300, 10**300])
def test_an_extreme_number_is_refused_at_every_key(extreme):
    CaseSpec.model_validate(EVERY_NUMBER)
    for location, value in places(EVERY_NUMBER):
        if isinstance(value, int | float):
            ((found, _, _),), _ = faults(location, extreme)
            assert found == location[: len(found)] and len(found) >= len(location) - 1


@pytest.mark.parametrize("wrong", ["text", None, True, -3, 0.5, [], [0.5] * 33, {}, float("nan")], ids=repr)
def test_no_fault_is_left_in_pydantics_words(wrong):
    for location, _ in list(places(EVERY_NUMBER))[1:]:
        explained, theirs = faults(location, wrong)
        for _, text, _ in explained:
            assert not re.search("should|valid|another kind", text) and not any(each in text for each in theirs)


@pytest.mark.parametrize(
    "old, new, key, words",
    [
        ("{piezo: [0.02, 0.12]}", "{point: 0.1}, " * 33, "beam.actuators", "33 entries, and takes at most 32"),
        ("[0, 0.5]", "[0.5]", "beam.span", "at least 2 entries, but has 1"),
        ("[0.001]", "[1e300]", "reference[0]", "too large"),
        ("density:", "densty:", "beam.densty", "did you mean density"),
        ("duration: 10", "duration: 10\nduration: 5", "duration", "duplicate"),
        ("duration: 10", "duration: [", "path", "not valid YAML"),
        ("sensors: [0.5]", "sensors: [0.7]", "beam.sensors", "off the beam"),
        ("d_kv: 2e7", "d_kv: 2e30", "beam.d_kv", "check their units"),
        ("d_v: 0.2", "measured_frequencies_hz: [70]", "beam.measured_frequencies_hz", "far from the model's"),
        ("alpha1: 2", "gain: 2", "controller.gain", "belongs to the low-gain"),
        ("sample_time: 0.001", "sample_time: 1", "controller.sample_time", "alias"),
        ("alpha1: 2", "alpha1: 2e4\n  n: 9", "controller.alpha1", "cannot be reached"),
        ("alpha1: 2", "order: 40\n  n: 9", "controller.order", "above the minimal order"),
        ("alpha1: 2", "delay: 0.09\n  n: 9", "controller.delay", "is unstable"),
    ],
)
def test_a_refusal_has_the_case_files_key(tmp_path, old, new, key, words):
    with pytest.raises(bh.InputError, match=words) as refusal:
        bh.study(written(tmp_path, CASE, old, new))
    assert refusal.value.key == key
