"""Sweeps, and the state of the process that they share."""

import joblib
from numpy.testing import assert_allclose

import beam_helpers as bh
from beam_helpers import paper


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
    assert (alone[1].point, alone[1].value, alone[1].error) == (-1, None, "ValueError: E must be positive, not -1.")


def test_a_sweep_on_a_local_cluster(controller):
    from distributed import Client, LocalCluster

    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0")
    with cluster, Client(cluster), joblib.parallel_config(backend="dask"):
        remote = margin_sweep(controller)
    assert remote == margin_sweep(controller, n_jobs=1)
