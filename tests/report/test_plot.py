import io
import math
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from river import conf

import nexcp_stream as nx
from nexcp_stream.stream.results import Outcome, Prediction

from ..conftest import ROOT

# The oldest matplotlib calls pyparsing by names that are deprecated.
pytestmark = [
    pytest.mark.filterwarnings("error"),
    pytest.mark.filterwarnings("ignore:'[a-zA-Z]+' (argument is )?deprecated"),
]

BAND = nx.Interval(-1.5, 1.5)


def pairs(n, interval=BAND):
    return [(y, interval) for y in np.random.default_rng(0).normal(size=n)]


def line(axes, label):
    (found,) = (each for each in axes.lines if each.get_label() == label)
    return found


@pytest.mark.parametrize(
    ("name", "mark"), [("a.png", b"\x89PNG"), ("a.SVG", b"<svg"), ("a.pdf", b"%PDF")]
)
def test_writes_the_format_of_the_name(tmp_path, name, mark):
    nx.plot(pairs(100), tmp_path / name)
    assert mark in (tmp_path / name).read_bytes()[:300]


def test_marks_exactly_the_misses_and_draws_the_rolling_coverage():
    data = pairs(400)
    band, coverage, width = nx.plot(iter(data)).axes
    covered = np.array([y in BAND for y, _ in data])
    assert line(band, "missed").get_xdata().tolist() == (np.flatnonzero(~covered) + 1).tolist()
    assert "last 50 labels" in coverage.get_title("right")
    assert coverage.lines[-1].get_ydata() == pytest.approx(
        np.convolve(covered, np.ones(50) / 50, "valid")
    )
    assert set(width.lines[0].get_ydata()) == {3.0}


@pytest.mark.parametrize(
    "data",
    [
        [],
        pairs(1),
        pairs(30, nx.Interval(-math.inf, math.inf)),
        pairs(30, nx.Interval(-math.inf, 1.0)),
        pairs(30, conf.Interval(0.0, 0.0)),
        [(None, BAND), (math.nan, BAND)],
        [(1e9, nx.Interval(1e9, 1e9))] * 30,
        [(1e-9 * y, nx.Interval(-1e-9, 1e-9)) for y, _ in pairs(30)],
        [(y, nx.Interval(-(2.0**i), 2.0**i)) for i, (y, _) in enumerate(pairs(300))],
    ],
    ids=["none", "one", "line", "one-sided", "zero", "unlabelled", "flat", "tiny", "exploding"],
)
@pytest.mark.slow
def test_awkward_runs_draw_without_a_warning(data):
    figure = nx.plot(data)
    figure.savefig(io.BytesIO(), format="svg")
    low, high = figure.axes[0].get_ylim()
    assert all(low <= y <= high for y, _ in data if y is not None and y == y)


def test_a_wild_label_is_marked_and_does_not_squash_the_rest():
    band = nx.plot([*pairs(500), (9999.0, BAND)]).axes[0]
    assert band.get_ylim()[1] < 10
    assert line(band, "off the scale").get_xdata().tolist() == [501]


def test_wide_first_intervals_do_not_squash_the_rest():
    band = nx.plot(pairs(10, nx.Interval(-400.0, 400.0)) + pairs(50)).axes[0]
    assert band.get_ylim()[1] < 5


def test_keys_in_separate_stretches_each_fill_their_panel():
    figure = nx.plot(Prediction(row + 1, None, BAND, key=row // 100) for row in range(300))
    assert figure.axes[1].get_xlim() == pytest.approx((100, 200), abs=2)
    assert figure.axes[-1].get_xlim() == pytest.approx((0, 300), abs=3)


def test_ten_million_rows_make_a_small_file(tmp_path):
    spread = (Outcome(500 * i + 1, y, BAND, y in BAND) for i, (y, _) in enumerate(pairs(20_000)))
    figure = nx.plot(spread, tmp_path / "a.svg")
    assert figure.axes[0].get_xlim()[1] == pytest.approx(1e7, rel=0.01)
    assert (tmp_path / "a.svg").stat().st_size < 1e6


def test_the_busiest_keys_get_a_panel_each():
    keys = [key for count, key in enumerate("abcdefg", 1) for _ in range(count)]
    figure = nx.plot(Prediction(row, None, BAND, key=key) for row, key in enumerate(keys, 1))
    assert [axes.get_title("left") for axes in figure.axes[:-2]] == list("cdefg")
    assert figure.get_suptitle() == "the 5 busiest of 7 keys"


def test_text_is_drawn_as_it_is(tmp_path):
    text = "$\\no_such$ <&\x01"  # As mathematics this would not parse.
    nx.plot([Prediction(1, None, BAND, key=text)], tmp_path / "a.svg", target=text, title=text)
    ElementTree.parse(tmp_path / "a.svg")
    assert (tmp_path / "a.svg").read_text().count("$\\no_such$") == 3


def test_a_letter_that_the_usual_font_lacks_comes_from_another(tmp_path):
    # Matplotlib ships a font with this letter, and warns if it is left without one.
    figure = nx.plot(pairs(1), tmp_path / "a.png", target="\N{HIRAGANA LETTER NO}")
    assert len(figure.axes[0].yaxis.label.get_family()) == 2


@pytest.mark.parametrize(("name", "problem"), [("a.jpg", "must end in"), ("no/a.png", "not exist")])
def test_a_bad_path_is_refused_before_the_results_are_read(tmp_path, name, problem):
    results = iter(pairs(1))
    with pytest.raises(ValueError, match=problem):
        nx.plot(results, tmp_path / name)
    assert next(results)


@pytest.mark.parametrize("result", [BAND, (1.0, 2.0), ("text", BAND)])
def test_refuses_what_is_no_result(result):
    with pytest.raises(TypeError, match="result 2"):
        nx.plot([(0.0, BAND), result])


def test_names_the_extra_when_matplotlib_is_absent(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"nexcp-stream\[plot\]"):
        nx.plot(pairs(1))


@pytest.mark.slow
def test_leaves_pyplot_and_the_settings_alone(tmp_path):
    script = f"""
import sys
import nexcp_stream as nx
plot = nx.plot
assert "matplotlib" not in sys.modules
import matplotlib
matplotlib.use("agg")  # Reading an undecided backend would itself import pyplot.
before = dict(matplotlib.rcParams)
plot([(0.5, nx.Interval(0.0, 1.0))], {str(tmp_path / "a.png")!r})
assert dict(matplotlib.rcParams) == before
assert "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True)
