"""The failures of libraries for which we have code of our own. If one of these fails, that code may be spare."""

import csv
import runpy

import chebpy
import control
import numpy as np
import pytest
from conftest import ROOT

import beam_helpers as bh
from beam_helpers import paper


def test_chebpy_takes_a_narrow_bump_for_zero():
    assert abs(chebpy.chebfun(lambda x: np.exp(-(((x - 0.123) / 1e-3) ** 2))).sum()) < 1e-12


def test_chebpy_does_not_resolve_a_kink():
    with pytest.warns(UserWarning, match="did not converge"):
        chebpy.chebfun(lambda x: np.abs(x - 0.21))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("solver", ["scipy", "slycot"])
def test_stock_riccati_solvers_lose_the_design(solver):
    stock_controller = runpy.run_path(str(ROOT / "benchmarks/stock.py"))["stock_controller"]

    def error(n):
        model = bh.galerkin(paper.BEAM, n)
        return abs(bh.close_loop(model, stock_controller(*model.coefficient_form(), solver)).margin - 1.2829)

    assert error(20) < 1e-3 < 1e-2 < error(100)  # a wrong controller, returned with no exception


@pytest.mark.filterwarnings("ignore")
def test_hsvd_gives_values_that_are_not_real(model):
    L, _ = bh.observer_gain(model)
    _, K2, _ = bh.feedback_gain(model, *bh.internal_model(paper.FREQUENCIES, 2))
    T, back = model.to_coefficients, model.from_coefficients
    values = control.hsvd(control.ss(T @ (model.A + L @ model.C) @ back, T @ np.hstack([model.B, L]), K2 @ back, 0))
    assert np.iscomplex(values).any() or np.isnan(values).any()


def test_sniffer_takes_decimal_commas_for_separators():
    assert csv.Sniffer().sniff("0,0;1,5\n0,5;2,5\n1,0;1,5\n").delimiter == ","
