"""Sweeps, and the state of the process that they share."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
from conftest import steel
from numpy.testing import assert_allclose
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

import beam_helpers as bh
from beam_helpers import paper
from beam_helpers.numerics.threads import one_thread

BLAS = ThreadpoolController().select(user_api="blas")


def blas_threads():
    return {library.num_threads for library in BLAS.lib_controllers}


def set_blas_threads(count):
    """As a user's environment would: from a thread that ends, since threadpoolctl obeys no other while it lives."""
    with ThreadPoolExecutor(1) as pool:
        pool.submit(BLAS.limit, limits=count).result()


@pytest.fixture
def two_threads():
    before = max(blas_threads())
    set_blas_threads(2)
    assert blas_threads() == {2}
    yield
    set_blas_threads(before)


def start_call(pool):
    """Start a call of ours in another thread, and return the function that lets it end."""
    started, may_end = threading.Event(), threading.Event()

    @one_thread
    def wait():
        started.set()
        may_end.wait(60)

    def end():
        may_end.set()
        future.result()

    future = pool.submit(wait)
    started.wait(60)
    return end


def margin_sweep(controller, **options):
    beam = paper.BEAM

    def margin(E):
        return bh.close_loop(bh.galerkin(bh.Beam(**{**fields, "E": E}), 40), controller).margin

    fields = {name: getattr(beam, name) for name in ("I", "d_kv", "d_v", "actuators", "sensors")}
    return bh.sweep(margin, [10, -1, 9.5, 10.2], **options)


def test_a_sweep_records_failures_and_ignores_the_number_of_workers(controller, capsys):
    alone = margin_sweep(controller, n_jobs=1)
    assert "4/4" in capsys.readouterr().err
    assert alone == margin_sweep(controller, n_jobs=2)
    assert_allclose(alone[0].value, 1.282976857)
    assert (alone[1].point, alone[1].value, alone[1].error) == (-1, None, "InputError: E must be positive, not -1.")


def test_a_sweep_on_a_local_cluster(controller):
    from distributed import Client, LocalCluster

    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0")
    with cluster, Client(cluster), joblib.parallel_config(backend="dask"):
        remote = margin_sweep(controller)
    assert remote == margin_sweep(controller, n_jobs=1)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("backend", ["sequential", "threading", "multiprocessing", "loky"])
def test_every_backend_takes_lambdas_and_shows_progress(backend, capsys):
    points = [lambda k=k: k for k in (4, 0, 2)]

    def invert(point):
        inverse = 1 / point()
        return lambda: inverse

    with joblib.parallel_config(backend=backend):
        first, failed, last = bh.sweep(invert, iter(points), n_jobs=2)
        assert bh.sweep(invert, [], n_jobs=2, progress=False) == []
    assert (first.value(), last.value(), last.point) == (0.25, 0.5, points[2])
    assert failed.error == "ZeroDivisionError: division by zero"
    assert "3/3" in capsys.readouterr().err


def test_a_threaded_sweep_leaves_the_process_as_it_was(two_threads):
    def job(E):
        beam = steel(E=E)
        model = bh.galerkin(beam, 8)
        bh.low_gain_controller(model, [0, 6])
        controller = bh.reduced_order_controller(model, [0, 6], weights="energy")
        return bh.exact_margin(beam, controller), blas_threads(), list(warnings.filters)

    points = np.linspace(2e11, 2.2e11, 6)
    alone = job(points[0])[0]  # libraries add filters of their own on import
    filters, errors = list(warnings.filters), np.geterr()
    with joblib.parallel_config(backend="threading"):
        results = bh.sweep(job, points, n_jobs=3, progress=False)
    assert [result.error for result in results] == [None] * 6
    assert results[0].value[0] == alone
    assert all(result.value[1:] == ({1}, filters) for result in results)
    assert (blas_threads(), warnings.filters, np.geterr()) == ({2}, filters, errors)


def test_a_sweep_holds_the_limit_between_its_points(two_threads, monkeypatch):
    """Otherwise the end of one point could lift it under another. The bar is updated after each has ended."""
    seen = []
    monkeypatch.setattr(tqdm, "update", lambda *_: seen.append(blas_threads()))
    bh.sweep(abs, range(3), progress=False)
    assert len(seen) >= 3 and all(threads == {1} for threads in seen) and blas_threads() == {2}


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_calls_that_overlap_restore_the_threads_whichever_ends_first(two_threads, order):
    with ThreadPoolExecutor(2) as pool:
        ends = [start_call(pool), start_call(pool)]
        during = blas_threads()
        for k in order:
            ends[k]()
        assert (during, blas_threads()) == ({1}, {2})
        with BLAS.limit(limits=3):  # the user is in control again
            assert blas_threads() == {3}


def test_a_call_does_not_bring_back_a_limit_that_the_user_has_lifted(two_threads):
    with ThreadPoolExecutor(1) as pool:
        with BLAS.limit(limits=3):
            end = start_call(pool)
        end()
        assert blas_threads() == {2}


def test_nested_and_failing_calls_restore_the_threads(two_threads):
    @one_thread
    def outer():
        inner = one_thread(blas_threads)()
        raise ValueError(inner, blas_threads())

    with pytest.raises(ValueError) as failure:
        outer()
    assert (*failure.value.args, blas_threads()) == ({1}, {1}, {2})


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("backend", ["multiprocessing", "loky"])
def test_what_cannot_be_pickled_costs_only_its_own_point(backend):
    class Unreadable:
        def __reduce__(self):
            return int, ("this pickles, but does not unpickle",)

    def value(point):
        return {"lock": threading.Lock(), "unreadable": Unreadable()}.get(point, point)

    with joblib.parallel_config(backend=backend):
        results = bh.sweep(value, [1, "lock", "unreadable", threading.Lock(), 2], n_jobs=2, progress=False)
    assert [result.value for result in results] == [1, None, None, None, 2]
    assert ["cannot pass between processes" in str(result.error) for result in results] == [0, 1, 1, 1, 0]
    assert bh.sweep(value, ["lock"], progress=False)[0].value.acquire()  # in one process, nothing is pickled
