"""The failures of libraries for which we have code of our own.

Each test asks for the right answer, and is expected to fail. If one passes, the library has been mended, and our code
for it may be spare.
"""

import csv
import runpy

import chebpy
import control
import numpy as np
import pytest
from conftest import ROOT

import beam_helpers as bh
from beam_helpers import paper

pytestmark = pytest.mark.xfail(reason="a fault of the library", raises=AssertionError, strict=False)


def test_chebpy_finds_a_narrow_bump():
    area = chebpy.chebfun(lambda x: np.exp(-(((x - 0.123) / 1e-3) ** 2))).sum()
    assert area == pytest.approx(1e-3 * np.sqrt(np.pi))


def test_chebpy_resolves_a_kink(recwarn):
    chebpy.chebfun(lambda x: np.abs(x - 0.21))
    assert not recwarn


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("solver", ["scipy", "slycot"])
def test_stock_riccati_solvers_keep_the_design_on_a_fine_model(solver):
    stock_controller = runpy.run_path(str(ROOT / "benchmarks/stock.py"))["stock_controller"]

    def error(n):
        model = bh.galerkin(paper.BEAM, n)
        return abs(bh.close_loop(model, stock_controller(*model.coefficient_form(), solver)).margin - 1.2829)

    if error(20) > 1e-3:
        pytest.fail("The stock route is wrong on a coarse model too, so it shows nothing of the solver.")
    assert error(100) < 1e-2  # it returns a wrong controller, with no exception


@pytest.mark.filterwarnings("ignore")
def test_hsvd_gives_real_values(model):
    L, _ = bh.observer_gain(model)
    _, K2, _ = bh.feedback_gain(model, *bh.internal_model(paper.FREQUENCIES, 2))
    T, back = model.to_coefficients, model.from_coefficients
    values = control.hsvd(control.ss(T @ (model.A + L @ model.C) @ back, T @ np.hstack([model.B, L]), K2 @ back, 0))
    assert np.isreal(values).all() and np.isfinite(values).all()


def test_sniffer_tells_decimal_commas_from_separators():
    assert csv.Sniffer().sniff("0,0;1,5\n0,5;2,5\n1,0;1,5\n").delimiter == ";"
