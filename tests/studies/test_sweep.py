import csv
import importlib
import math
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import piecompiler as pc

# The gain is |b|/a where a > 0.
LAG = pc.parse("parameter a, b\ndisturbance w\nx' = -a*x + b*w\noutput x")
UNIT = LAG.subs({"b": 1})
ROD = pc.parse("parameter k\nspace s in [0, 1]\nv_t = v_ss + k*v\nv(t, 0) = v(t, 1) = 0")


@pytest.fixture
def tasks(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parent)
    return importlib.import_module("worker_tasks")


def test_two_parameters_against_the_closed_form(tmp_path):
    found = pc.sweep(pc.hinf_norm, LAG, {"a": [-1, 0.5, "pi"], "b": np.array([1, 3])})
    expected = [[math.nan] * 2, [2, 6], [1 / math.pi, 3 / math.pi]]
    np.testing.assert_allclose(found.bounds, expected, rtol=1e-4)
    assert found[3].parameters == {"a": 0.5, "b": 3}
    assert not found.interrupted
    assert len(repr(found).splitlines()) == found._repr_html_().count("<tr>") == 7

    found.save(tmp_path / "table.csv")
    rows = list(csv.DictReader((tmp_path / "table.csv").read_text("utf-8").splitlines()))
    assert (rows[0]["bound"], float(rows[3]["bound"])) == ("", found[3].bound)
    image = found.plot().axes[0].collections[0].get_array()
    np.testing.assert_array_equal(image.filled(np.nan), found.bounds.T)
    plt.close("all")


def test_one_parameter_is_plotted_in_order():
    found = pc.sweep("hinf-norm", LAG, {"a": [2, 1, 4], "b": 1})
    axes = found.plot().axes[0]
    np.testing.assert_allclose(axes.lines[0].get_xydata(), [[1, 1], [2, 0.5], [4, 0.25]], 1e-4)
    assert axes.get_xlabel() == "a"
    plt.close("all")


def test_each_certificate_is_about_the_model_at_its_point():
    found = pc.sweep(pc.stability, ROD, {"k": [1, 8, 9]}, rate=1)
    assert [point.status for point in found] == ["proved", "proved", "inconclusive"]
    assert found[1].result.certificate.model == ROD.subs({"k": 8})


def test_delays_of_zero_and_below():
    model = pc.parse("parameter h\nx' = -x(t - h)")
    advance, none, some = pc.sweep(pc.decay_rate, model, {"h": [-1, 0, 1]})
    assert (advance.status, advance.result) == ("failed", None)
    assert "time advance" in advance.reason
    assert 0.99 < none.bound <= 1
    assert 0.31 < some.bound < 0.3181316  # -Re W(-1)


def test_a_pole_of_the_symbolic_kernels():
    model = pc.parse("parameter h\nx' = -x(t - (h - 1))")
    assert 0.99 < pc.sweep(pc.decay_rate, model, {"h": [1]})[0].bound <= 1


def test_a_design_task_gets_the_model():
    plant = pc.parse("parameter a\ncontrol u\nx' = a*x + u")
    for point in pc.sweep(pc.stabilize, plant, {"a": [1, 2]}, rate=1):
        assert pc.spectrum(point.result.closed_loop).abscissa <= -1


def test_an_exception_costs_one_point(tasks):
    counts = []
    found = pc.sweep(
        tasks.raises_at_2, UNIT, {"a": [1, 2, 4]}, progress=lambda *n: counts.append(n)
    )
    assert [point.status for point in found] == ["proved", "failed", "proved"]
    assert found[1].reason == "ValueError: not this one"
    assert counts == [(1, 3), (2, 3), (3, 3)]


@pytest.mark.parametrize("threads", [False, True])
def test_an_interrupted_sweep_keeps_what_it_finished(tasks, threads):
    with ThreadPoolExecutor(1) as pool:
        executor = pool if threads else None
        found = pc.sweep(tasks.interrupts_from_2, UNIT, {"a": [1, 2, 4]}, executor=executor)
    assert found.interrupted
    assert [point.status for point in found] == ["proved", "skipped", "skipped"]
    assert "Interrupted after 1 of 3" in repr(found)


def test_the_bar_is_on_standard_error_and_only_on_request(capsys):
    pc.sweep(pc.hinf_norm, UNIT, {"a": [1]})
    assert capsys.readouterr() == ("", "")
    pc.sweep(pc.hinf_norm, UNIT, {"a": [1]}, progress=True)
    out, err = capsys.readouterr()
    assert (out, "1/1" in err) == ("", True)


def test_processes_return_proofs_and_use_one_thread(tasks, monkeypatch, tmp_path):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        found = pc.sweep(pc.decay_rate, ROD, {"k": [1, 5]}, executor=pool)
        threads = pc.sweep(tasks.counts_threads, UNIT, {"a": [1]}, executor=pool)
    np.testing.assert_allclose(found.bounds, math.pi**2 - np.array([1, 5]), rtol=1e-2)
    found[1].result.certificate.save(tmp_path / "proof.json")
    assert pc.verify(tmp_path / "proof.json").bound == found[1].bound
    assert threads[0].bound == 1


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_dead_worker_costs_one_point(tasks):
    with ProcessPoolExecutor(2) as pool:
        found = pc.sweep(tasks.dies_at_2, UNIT, {"a": [1, 2, 4, 5, 8]}, executor=pool)
    np.testing.assert_allclose(found.bounds, [1, math.nan, 1 / 4, 1 / 5, 1 / 8], rtol=1e-4)
    assert "worker died" in found[1].reason


def test_a_dask_cluster():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            worker_dashboard_address="127.0.0.1:0",
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        for executor in client, client.get_executor():
            found = pc.sweep(pc.hinf_norm, UNIT, {"a": [-1, 1, 2]}, executor=executor)
            np.testing.assert_allclose(found.bounds, [math.nan, 1, 0.5], rtol=1e-4)
            assert found[0].status == "inconclusive"


@pytest.mark.parametrize(
    ("task", "grid", "options", "message"),
    [
        ("gain", {"a": [1], "b": [1]}, {}, "one of stability"),
        (pc.hinf_norm, {"a": [1]}, {}, "no value was given for b"),
        (pc.hinf_norm, {"a": [1], "b": []}, {}, "no values for b"),
        (pc.hinf_norm, {"a": [1], "b": [math.nan]}, {}, "finite real"),
        (pc.hinf_norm, [1, 2], {}, "must map"),
        (pc.hinf_norm, {"a": range(400), "b": range(400)}, {}, "limit"),
        (pc.hinf_norm, {"a": [1], "b": [1]}, {"rate": 1}, "rate"),
        (pc.hinf_norm, {"a": [1], "b": [1]}, {"executor": 4}, "executor"),
    ],
)
def test_bad_arguments(task, grid, options, message):
    with pytest.raises(pc.PieCompilerError, match=message):
        pc.sweep(task, LAG, grid, **options)


def test_a_point_at_which_the_model_is_singular_has_failed():
    ends = "v(t, 0) + k*v(t, 1) = 0; k*v(t, 0) + v(t, 1) = 0"
    model = pc.parse(f"space s in [0, 1]; parameter k; v_t = v_ss; {ends}")
    regular, singular = pc.sweep(pc.stability, model, {"k": [0.5, 1]}, degree=1)
    assert (regular.status, singular.status) == ("proved", "failed")
    assert "dependent" in singular.reason


def test_a_sweep_of_a_family_names_the_worst_members(tmp_path):
    model = pc.parse("parameter k\nparameter a in [2, 3]\nx' = -a*x + k*sat(x)")
    found = pc.sweep(pc.decay_rate, model, {"k": [1, -1, 3]})
    assert found.bounds[:2] == pytest.approx([1, 2], rel=1e-2)
    assert found[2].status == "inconclusive"
    assert [point.worst_member["sat(x(t))"] for point in found] == [1, 0, 1]
    assert found[0].result.certificate.model == model.subs({"k": 1})
    assert "worst a" in repr(found)
    found.save(tmp_path / "table.csv")
    header, first, *_ = (tmp_path / "table.csv").read_text().splitlines()
    assert header == "k,status,bound,worst a,worst sat(x(t)),reason"
    assert first.endswith(",2.0,1.0,")


@pytest.mark.parametrize(
    "text",
    [
        "parameter k in [1, 2]\nx' = -k*x",
        "parameter k(t) in [1, 2]\nx' = -k*x",
        "nonlinearity k in [1, 2]\nx' = -k(x)",
    ],
)
def test_values_pick_members_of_a_range(text):
    found = pc.sweep(pc.decay_rate, pc.parse(text), {"k": [1.5, 4]})
    assert found.bounds == pytest.approx([1.5, 4], rel=1e-4)
    assert [point.worst_member for point in found] == [None, None]
    assert ["outside [1, 2]" in repr(point.result) for point in found] == [False, True]
