"""The default on a handful of rows, and for slopes."""

import numpy as np
import pytest
from support import agree, close, table, wave

import bandwise as bw


def test_each_theophylline_subject_rises_and_falls():
    for _, subject in table("datasets/Theoph").group_by("Subject"):
        rows = subject.sort("Time")
        fitted = bw.smooth(rows["Time"], rows["conc"]).fitted
        assert fitted.max() > 0.75 * rows["conc"].max() > 2 * max(fitted[0], fitted[-1])


def test_cars_of_one_engine_size_are_a_cluster_and_no_saw_tooth():
    cars = table("ggplot2/mpg")
    assert bw.smooth(cars["displ"], cars["hwy"]).df < 8


def test_six_rows_of_a_parabola():
    x = np.arange(6)
    assert abs(bw.smooth(x, (x - 2.5) ** 2).fitted - (x - 2.5) ** 2).max() < 0.25


@pytest.mark.parametrize("n", [6, 15, 30])
@pytest.mark.filterwarnings("ignore::bandwise.BandwidthWarning")
def test_it_beats_the_criteria(n):
    def error(method):
        fits = ((x, bw.smooth(x, y, bandwidth=method)) for x, y in (wave(n, s) for s in range(200)))
        return np.mean(
            [np.log(np.mean((it.fitted - np.sin(3 * np.pi * x)) ** 2)) for x, it in fits]
        )

    assert error("auto") < min(error("aicc"), error("cv"))


@pytest.mark.parametrize("derivative", [0, 1])
def test_shift_scale_and_order_change_nothing(derivative):
    for seed in range(20):
        x, y = wave(25, seed)
        fit = bw.smooth(x, y, derivative=derivative)
        other = bw.smooth(5 + 40 * x[::-1], 100 - 7 * y[::-1], derivative=derivative)
        agree(other.bandwidth / 40, fit.bandwidth, 1e-6)


def test_irot_for_a_second_derivative_narrows_at_its_rate():
    def logs(n, seed):
        random = np.random.default_rng(seed)
        x = random.random(n)
        y = np.sin(6 * x) + random.normal(0, 0.3, n)
        fits = [bw.smooth(x, y, bandwidth=method, derivative=2) for method in ("irot", "auto")]
        errors = [np.mean((fit.fitted + 36 * np.sin(6 * x)) ** 2) for fit in fits]
        return np.log([fits[0].bandwidth, errors[0] / errors[1]])

    few, many = (np.exp(np.mean([logs(n, seed) for seed in range(20)], 0)) for n in (400, 5000))
    close(many[0] / few[0], (400 / 5000) ** (1 / 9), 0.06)
    assert max(few[1], many[1]) < 4
