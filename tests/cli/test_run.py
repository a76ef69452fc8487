import json
import os
import select
import signal
import subprocess
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import nexcp_stream as nx
from nexcp_stream.methods import METHODS
from nexcp_stream.stream.results import Outcome, Prediction

from ..stream.streams import late_records, records
from .commands import intervals, nexcp, start, table, write


@pytest.fixture(autouse=True)
def an_input(in_a_folder_of_its_own):
    write("in.csv", timed())


def timed():
    return [{"t": float(n), **record} for n, record in enumerate(records(120))]


def expected(model, rows, **options):
    results = nx.run(model, rows, target="y", **options)
    issued = (result.interval for result in results if isinstance(result, Prediction))
    return [(interval.lower, interval.point, interval.upper) for interval in issued]


@pytest.mark.parametrize(
    ("flags", "make", "options"),
    [
        ("", lambda: nx.FullConformalRegressor(seed=0), {}),
        ("--method prequential", lambda: nx.ConformalRegressor(), {}),
        ("--method jackknife --seed 4", lambda: nx.JackknifePlusRegressor(seed=4), {}),
        ("--method adaptive", lambda: nx.AdaptiveConformalRegressor(), {}),
        ("--side upper", lambda: nx.FullConformalRegressor(side="upper", seed=0), {}),
        (
            "--confidence-level 0.8 --decay 0.95 --l2 0 --no-intercept --y-range -7,inf",
            lambda: nx.FullConformalRegressor(
                confidence_level=0.8, decay=0.95, l2=0, intercept=False, y_range=(-7, None), seed=0
            ),
            {},
        ),
        (
            "--method prequential --decay 0.95 --side upper --y-range -9 -4",
            lambda: nx.ConformalRegressor(decay=0.95, side="upper", y_range=(-9, -4)),
            {},
        ),
        (
            "--method adaptive --l2 3 --side lower",
            lambda: nx.AdaptiveConformalRegressor(nx.EWLinearRegression(l2=3), side="lower"),
            {},
        ),
        (
            "--features a --lags 2",
            lambda: nx.FullConformalRegressor(seed=0),
            {"features": ["a"], "lags": 2},
        ),
        ("--prediction b", lambda: nx.ConformalRegressor(), {"prediction": "b"}),
        (
            "--prediction b --method adaptive",
            lambda: nx.AdaptiveConformalRegressor(),
            {"prediction": "b"},
        ),
        (
            "--time t --half-life 1m",
            lambda: nx.FullConformalRegressor(half_life=60, seed=0),
            {"time": "t"},
        ),
        (
            "--time t --half-life 50 --method prequential",
            lambda: nx.ConformalRegressor(half_life=50),
            {"time": "t"},
        ),
    ],
)
def test_the_command_equals_the_library(flags, make, options):
    output = nexcp(f"run in.csv --target y {flags}").stdout
    assert intervals(output) == expected(make(), timed(), **options)


@pytest.mark.parametrize(
    "method", [each.flag for each in METHODS if each.flag and each.distribution]
)
def test_levels_probabilities_and_kept_columns_are_the_same_in_each_format(method):
    line = f"run in.csv --target y --method {method} --levels 0.5,0.9 --above -6 --keep b --time t"
    rows = table(nexcp(f"{line} --summary s.json").stdout)
    added = ["lower_50", "upper_50", "lower_90", "upper_90", "above_-6", "b"]
    assert list(rows[0])[5:] == added
    assert [row["b"] for row in rows] == [str(record["b"]) for record in timed()]
    last = {name: float(cell) for name, cell in rows[-1].items()}
    assert last["lower"] == last["lower_90"] < last["lower_50"] < last["upper_50"] < last["upper"]
    assert 0 < last["above_-6"] < 1
    nexcp(f"{line} --output out.parquet")
    as_json = json.loads(nexcp(f"{line} --format jsonl").stdout.splitlines()[-1])
    assert pq.read_table("out.parquet").to_pylist()[-1] == as_json == last | {"b": rows[-1]["b"]}
    half, same = json.loads(Path("s.json").read_text())["levels"]
    assert 0.4 < half["coverage"] < 0.65 < same["coverage"]


def test_the_columns_and_their_spelling():
    lines = nexcp("run - --target y", input="x,y\n1,2.5\n2,\n").stdout.splitlines()
    assert lines == ["row,y,point,lower,upper", "1,2.5,0.0,-inf,inf", "2,,2.5,-inf,inf"]


def test_json_lines_in_and_out():
    Path("in.jsonl").write_text("".join(json.dumps(record) + "\n" for record in timed()))
    nexcp("run in.jsonl --target y --output out.jsonl")
    text = Path("out.jsonl").read_text()
    assert text == nexcp("run in.csv --target y --format jsonl").stdout
    first = json.loads(text.splitlines()[0])
    assert first == {"row": 1, "y": timed()[0]["y"], "point": 0, "lower": None, "upper": None}


def test_late_labels_by_key_with_outcomes_and_a_summary():
    rows = late_records(400)
    write("in.csv", rows)
    result = nexcp(
        "run in.csv --target y --id id --key shop --time t --method prequential "
        "--outcomes outcomes.jsonl --summary summary.json"
    )
    options = {"id": "id", "key": "shop", "time": "t"}
    results = nx.run(nx.ConformalRegressor(), rows, target="y", **options)
    outcomes = [result.to_dict() for result in results if isinstance(result, Outcome)]
    assert result.stdout.startswith("row,y,point,lower,upper,id,key\n")
    assert intervals(result.stdout) == expected(nx.ConformalRegressor(), rows, **options)
    assert list(map(json.loads, Path("outcomes.jsonl").read_text().splitlines())) == outcomes
    summary = json.loads(Path("summary.json").read_text())
    assert (summary["rows"], summary["predictions"]) == (len(rows), 400)
    assert summary["coverage"] == pytest.approx(sum(o["covered"] for o in outcomes) / len(outcomes))
    assert summary["pending"] == 400 - len(outcomes) > 0
    assert "still waiting for a label" in result.stderr


def test_outcomes_as_csv_keep_a_formula_as_text():
    nexcp("run - --target y --id id --outcomes o.csv", input="id,x,y\n=1+1,1,\n=1+1,,3\n")
    (outcome,) = table(Path("o.csv").read_text())
    assert (outcome["row"], outcome["covered"], outcome["id"]) == ("2", "true", "'=1+1")


@pytest.mark.parametrize("flags", ["", "--lags 1"])
def test_a_bare_series_with_ids_is_predicted(flags):
    output = nexcp(f"run - --target y --id id {flags}", input="id,y\na,1\nb,2\n").stdout
    assert [row["id"] for row in table(output)] == ["a", "b"]


@pytest.mark.parametrize(
    ("content", "predicted"),
    [
        ("id,y,note\na,1,\nb,2,late\n", ["a", "b"]),
        ("id,y,\na,1,\nb,2,\n", ["a", "b"]),
        ("id,y,x\na,1,\nb,2,5\n", ["b"]),
    ],
)
def test_a_lone_target_is_an_early_label_only_where_a_column_holds_features(content, predicted):
    Path("in.csv").write_text(content)
    output = nexcp("run in.csv --target y --id id").stdout
    assert [row["id"] for row in table(output)] == predicted


def test_features_add_up_when_repeated():
    line = "run in.csv --target y --features a"
    assert nexcp(f"{line} --features b").stdout == nexcp(f"{line},b").stdout != nexcp(line).stdout


@pytest.mark.parametrize("flags", ["--target a", "--target=a", "--target y --decay 0.9"])
def test_the_last_of_a_repeated_option_counts_with_a_notice(flags):
    line = "--target y --decay 0.95"
    once, twice = nexcp(f"run in.csv {line}"), nexcp(f"run in.csv {flags} {line}")
    assert twice.stdout == once.stdout
    assert twice.stderr.count("the last one counts") == flags.count("--")
    assert "the last one" not in once.stderr
    assert nexcp(f"run in.csv {flags} {line} --quiet --quiet").stderr == ""


def test_a_one_sided_run_is_summed_up_by_its_margin():
    result = nexcp("run in.csv --target y --method prequential --side lower --summary s.json")
    margins = [point - lower for lower, point, _ in intervals(result.stdout)]
    summary = json.loads(Path("s.json").read_text())
    assert (summary["unbounded"], summary["interval_score"]) == (10, None)
    assert summary["mean_width"] == pytest.approx(sum(margins[10:]) / len(margins[10:]))
    assert "mean margin" in result.stderr


def test_a_row_without_a_prediction_has_no_margin():
    write("in.csv", [{"p": 1000.0 if n % 20 else None, "y": 1000.0 + n % 2} for n in range(400)])
    nexcp("run in.csv --target y --prediction p --side upper --y-range 0,1001 --summary s.json")
    summary = json.loads(Path("s.json").read_text())
    assert (summary["unbounded"], summary["mean_width"]) == (20, 1)


def test_a_run_that_stays_unbounded_says_why():
    line = "run in.csv --target y --time t --half-life"
    assert "most intervals are unbounded" in nexcp(f"{line} 1").stderr
    assert "most intervals" not in nexcp(f"{line} 100").stderr


def test_a_column_that_is_empty_at_first_joins_the_features():
    rows = [{"a": None, "y": 0.5}] * 3000 + [{"a": r["a"], "y": 9 * r["a"]} for r in records(600)]
    write("in.csv", rows)
    last = table(nexcp("run in.csv --target y --method prequential").stdout)[-1]
    assert float(last["point"]) == pytest.approx(float(last["y"]), abs=0.3)


def test_text_columns_get_one_notice_and_quiet_silences_all():
    write("in.csv", [{"shop": n % 3, "town": "Oslo", **r} for n, r in enumerate(records(30))])
    assert nexcp("run in.csv --target y --key shop").stderr.count("'town'") == 1
    assert nexcp("run in.csv --target y --quiet").stderr == ""


def test_max_keys_drops_idle_keys():
    result = nexcp("run - --target y --key k --max-keys 1", input="k,y\na,5\nb,6\na,7\na,8\n")
    assert [point for _, point, _ in intervals(result.stdout)] == [0, 0, 0, 7]
    assert "dropped" in result.stderr


def test_a_bad_row_stops_the_run_or_is_skipped():
    rows = [{"id": n or None, **record} for n, record in enumerate(records(30), -20)]
    write("in.csv", rows)
    result = nexcp("run in.csv --target y --id id", status=1)
    assert "line 22" in result.stderr
    assert len(table(result.stdout)) == 20
    result = nexcp("run in.csv --target y --id id --skip-bad-rows")
    assert [int(row["row"]) for row in table(result.stdout)] == [*range(1, 21), *range(22, 31)]
    assert "1 skipped" in result.stderr


@pytest.mark.slow
def test_a_plot_is_written():
    nexcp("run in.csv --target y --plot plot.svg")
    assert "<svg" in Path("plot.svg").read_text()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--confidence-level 90", "--confidence-level must be"),
        ("--confidence-level 0.95 --decay 0.9", "never be reached with --decay 0.9"),
        ("--l2 -1", "--l2 must be"),
        ("--y-range 5", "LOW,HIGH"),
        ("--y-range 5,1", "--y-range must be"),
        ("--half-life 1h", "needs --time"),
        ("--time t --half-life soon", "such as 90s"),
        ("--time t --half-life 1h --decay 0.99", "give one"),
        ("--time t --half-life 1h --method adaptive", "leave out --half-life"),
        ("--prediction a --method full", "needs --method prequential"),
        ("--prediction a --l2 0", "fits no model"),
        ("--prediction a --method adaptive --decay 0.99", "leave out --decay"),
        ("--max-age 1h", "needs --id and --time"),
        ("--max-keys 5", "needs --key"),
        ("--carry-on", "needs --checkpoint"),
        ("--features y", "cannot be a feature"),
        ("--features A --target Y,", "'Y,'"),
        ("--features a,Y", "'Y'"),
        ("--features a,bb", "'b'"),
        ("--levels 80", "write 0.8"),
        ("--levels 0.8;0.9", "--levels must be numbers"),
        ("--levels 0.995", "--decay 0.9995 suits"),
        ("--above inf", "--above must be a finite"),
        ("--keep y", "cannot be kept"),
        ("--seed -1", "--seed must be"),
        ("--decay 2", "--decay must be"),
        ("--outcomes o.csv.gz", "plain text"),
        ("--outcomes o.XLSX", "plain text"),
        ("--summary s.parquet", "would get JSON"),
        ("--plot plot.gif", ".png"),
        ("--outcomes nowhere/o.csv", "does not exist"),
        ("--checkpoint -", "regular file"),
        ("--outcomes - --summary -", "both go to standard output"),
        ("--outcomes out.csv", "is also --output"),
    ],
)
def test_a_wrong_call_says_why_and_leaves_the_output_alone(flags, message):
    Path("out.csv").write_text("earlier results")
    assert message in nexcp(f"run in.csv --target y --output out.csv {flags}", status=2).stderr
    assert Path("out.csv").read_text() == "earlier results"


@pytest.mark.parametrize("link", [os.link, os.symlink])
@pytest.mark.parametrize("flag", ["output", "outcomes", "summary", "plot", "checkpoint"])
def test_no_output_may_be_the_input(flag, link):
    before = Path("in.csv").read_bytes()
    link("in.csv", "other.png")
    assert "the input" in nexcp(f"run in.csv --target y --{flag} other.png", status=2).stderr
    assert Path("in.csv").read_bytes() == before


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_is_one_clear_error():
    assert "No space left" in nexcp("run in.csv --target y --output /dev/full", status=1).stderr


@pytest.mark.slow
def test_help_has_examples_and_loads_no_heavy_library():
    output, imports = start("--help", "-X", "importtime").communicate()
    assert b"nexcp run sales.csv --target" in output
    loaded = {line.rpartition(b"|")[2].strip() for line in imports.splitlines()}
    assert b"click" in loaded
    assert not loaded & {b"numpy", b"river", b"tqdm", b"quixstreams", b"matplotlib"}


@pytest.mark.slow
def test_a_plain_run_loads_no_library_that_would_double_its_start():
    write("in.csv", [{"x": 1, "y": 2}])
    imports = start("run in.csv --target y", "-X", "importtime").communicate()[1]
    loaded = {line.rpartition(b"|")[2].strip().decode() for line in imports.splitlines()}
    assert "numpy" in loaded
    assert not [name for name in loaded if name.startswith(("scipy.stats", "pandas", "filelock"))]


@pytest.mark.slow
def test_on_a_pipe_each_row_is_answered_before_the_next_and_ctrl_c_saves():
    line = "run - --target y --checkpoint state --checkpoint-every 1000"
    with start(line, stdin=subprocess.PIPE, bufsize=0) as process:
        process.stdin.write(b"x,y\n")
        for row in range(1, 6):
            process.stdin.write(b"%d,7.5\n" % row)
            assert select.select([process.stdout], [], [], 120)[0]
            if row == 1:
                assert process.stdout.readline() == b"row,y,point,lower,upper\n"
            assert process.stdout.readline().startswith(b"%d,7.5," % row)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
        assert process.stderr.read().startswith(b"rows            5 ")
    assert intervals(nexcp(line, input="x,y\n1,\n").stdout)[0][1] == pytest.approx(7.5)


@pytest.mark.slow
def test_a_closed_pipe_ends_the_run_quietly():
    write("in.csv", records(20_000))
    with start("run in.csv --target y") as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


@pytest.mark.slow
def test_a_terminal_gets_a_progress_bar_and_a_pipe_does_not():
    termios = pytest.importorskip("termios")
    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    with start("run in.csv --target y --output out.csv", stderr=terminal) as process:
        assert process.wait() == 0
    shown = os.read(screen, 1 << 16)
    os.close(screen)
    os.close(terminal)
    assert b"%|" in shown
    assert "%|" not in nexcp("run in.csv --target y").stderr
