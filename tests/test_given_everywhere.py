"""Given quantiles and prediction sets, through each entry point."""

import json
import random
import re

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from click.testing import CliRunner
from pyarrow import parquet
from river import naive_bayes
from sklearn.linear_model import LogisticRegression

import nexcp_stream as nx
from nexcp_stream.checkpoint import storage
from nexcp_stream.cli.main import main

from .cli.commands import nexcp, table, write
from .test_entry_points import as_flags, mix, predictions, worker

FIELDS = {"ok": "p_ok", "fraud": "p_fraud", "None": "p_none"}
SETS = "--probabilities ok=p_ok,fraud=p_fraud,None=p_none"
MIXES = {
    "key": (0.7, ["shop"]),
    "time": (0.5, ["t"]),
    "id": (0.5, ["order"]),
    "levels": (0.5, [[0.5]]),
    "keep": (0.2, [["note"]]),
}


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def payments(size=120, seed=0, classes=tuple(FIELDS)):
    rng, rows = random.Random(seed), []
    for t in range(size):
        weights, centre = [rng.random() ** 4 for _ in FIELDS], rng.uniform(5, 9)
        shares = [round(each / sum(weights), 3) for each in weights]
        given = dict(zip(FIELDS.values(), shares, strict=True))
        given |= {"low": centre - 1, "high": centre + 2, "mid": centre}
        labels = {"label": rng.choices(classes, weights)[0], "y": rng.gauss(centre, 2)}
        row = {"t": t, "order": f"o{t}", "shop": "pq"[t % 2], "note": "a", "other": rng.random()}
        rows.append(row | {name: None if t % 23 == 7 else it for name, it in given.items()})
        rows[-1] |= dict.fromkeys(labels) if t % 17 == 5 else labels
    return rows


def late(rows, target, delay=4.5):
    """Put each target in a row of its own. Every tenth comes before its prediction."""
    events = [(at, row | {target: None}) for at, row in enumerate(rows)]
    for at, row in enumerate(rows):
        label = dict.fromkeys(row) | {name: row[name] for name in ("t", "order", "shop", target)}
        events += [(at + (delay if at % 10 else -0.5), label)] * (row[target] is not None)
    return [row for _, row in sorted(events, key=lambda event: event[0])]


def classifier(fields=FIELDS, **options):
    return nx.ConformalClassifier(nx.GivenProbabilities(fields), **options)


def quantiles(**options):
    return nx.ConformalQuantileRegressor(nx.Given("low"), nx.Given("high"), **options)


def plain(value):
    if hasattr(value, "__len__") and not isinstance(value, str):
        return list(value)
    return None if pd.isna(value) or value in (float("inf"), float("-inf")) else value


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_every_entry_point_gives_the_same(seed):
    rng = random.Random(seed)
    given, arguments = mix(rng, MIXES), mix(rng, {"confidence_level": (0.5, [0.8])})
    if seed % 2:
        model, target, flags = classifier, "label", SETS
        arguments |= mix(rng, {"per_class": (0.5, [True])})
    else:
        model, target, flags = quantiles, "y", "--bounds low,high"
        given |= mix(rng, {"prediction": (0.5, ["mid"])})
    flags += f" --target {target} {as_flags(given | arguments)}"
    rows = late(payments(), target) if "id" in given else payments()
    write("in.csv", rows)
    parquet.write_table(pa.Table.from_pylist(rows), "in.parquet")

    expected = predictions(nx.run(model(**arguments), rows, target=target, **given))
    nexcp(f"run in.parquet {flags} --output out.parquet")
    lines = nexcp(f"run in.csv {flags} --format jsonl").stdout.splitlines()
    found = {"csv": list(map(json.loads, lines))}
    found["parquet"] = parquet.read_table("out.parquet").to_pylist()
    for make in pd.DataFrame, pl.DataFrame, pa.Table.from_pylist:
        frame = nx.run_frame(model(**arguments), make(rows), target=target, **given)
        names = list(getattr(frame, "column_names", frame.columns))[len(rows[0]) :]
        results = pa.table(frame).to_pylist()
        found[make] = [results[each["row"] - 1] for each in expected]
    if "key" in given:
        loop, read = worker(flags)
        series, found["kafka"] = {shop: loop.series(shop) for shop in "pq"}, []
        for number, row in enumerate(rows, 1):
            found["kafka"] += predictions(series[row["shop"]].step(read(row), number))
            if number % 25 == 0:
                state = storage.loads(storage.dumps(series["p"]._state()))
                series["p"] = loop.series("p", state)
    assert names[:3] == (["point", "set", "size"] if seed % 2 else ["point", "lower", "upper"])
    assert len({str(each[names[2]]) for each in expected}) > 2
    for entry, results in found.items():
        for name in names:
            assert [plain(it[name]) for it in results] == [it[name] for it in expected], entry


def test_a_run_gives_the_sets_of_an_event_loop():
    rows, model = payments(), classifier()
    results = iter(nx.run(classifier(), rows, target="label"))
    for row in rows:
        labels, result = model.predict_set(row), next(results).to_dict()
        ordered = [it for it in FIELDS if it in labels] if row["mid"] else sorted(labels)
        assert result["set"] == sorted(ordered, key=lambda it: -(row[FIELDS[it]] or 0))
        assert (result["point"], result["size"]) == (model.predict_one(row), len(labels))
        if row["label"] is not None:
            assert next(results).to_dict()["covered"] == (row["label"] in labels)
            model.learn_one(row, row["label"])


@pytest.mark.parametrize("output", ["csv", "jsonl"])
def test_late_labels_of_sets_carry_on_from_a_checkpoint(output):
    rows, flags = late(payments(), "label"), f"--target label {SETS} --id order --key shop"
    flags += f" --per-class --levels 0.5 --format {output} --outcomes -"

    def outcomes(part, more=""):
        write("in.csv", part)
        lines = nexcp(f"run in.csv {flags} --output out {more}").stdout.splitlines()
        return [json.loads(line) | {"row": 0} for line in lines]

    # The first file ends just after a label that comes before its prediction.
    cut = 1 + next(at for at, row in enumerate(rows) if row["order"] == "o60")
    parts = [outcomes(part, "--checkpoint run.nexcp") for part in (rows[:cut], rows[cut:])]
    assert parts[0] + parts[1] == outcomes(rows)
    assert {"y", "point", "set", "size", "covered", "set_50"} <= parts[1][0].keys()
    other = flags.replace("ok=p_ok,fraud=p_fraud", "ok=p_fraud,fraud=p_ok")
    refusal = nexcp(f"run in.csv {other} --output out --checkpoint run.nexcp", 2).stderr
    assert "other settings" in refusal


def test_class_names_stay_text_in_a_csv():
    classes = "=1+1", '<=50K "x"', "Total"
    rows = payments(40, classes=classes)
    write("in.csv", rows, ["label", *list(rows[0])[:-2], "y"])
    flags = ",".join(
        f"{name}={field}" for name, field in zip(classes, FIELDS.values(), strict=True)
    )
    line = ["run", "in.csv", "--target", "label", "--probabilities", flags, "--output", "out.csv"]
    assert CliRunner().invoke(main, line).exit_code == 0
    with open("out.csv") as file:
        results = table(file.read())
    assert len(results) == 40
    assert {each["point"] for each in results} == {"'=1+1", *classes[1:], ""}
    assert {each["y"] for each in results} == {"'=1+1", *classes[1:], ""}
    assert set(json.loads(results[0]["set"])) == set(classes)


@pytest.mark.parametrize("labels", [(0, 1), (0.0, 1.0), (False, True), ("0", "1.0")])
def test_a_class_may_be_spelt_as_a_number_or_a_flag(labels):
    rows = [{"p0": 0.2, "p1": 0.8, "label": label} for label in (*labels, None)]
    results = nx.run(classifier({0: "p0", 1: "p1"}), rows, target="label")
    assert [repr(each.y) for each in results if type(each) is nx.Outcome] == ["0", "1"]
    frame = nx.run_frame(classifier({0: "p0", 1: "p1"}), pd.DataFrame(rows), target="label")
    assert (frame["point"].to_list(), frame["size"].dtype) == ([1] * 3, "int64")
    write("in.csv", [*rows, rows[0] | {"label": "NA"}])
    found = table(nexcp("run in.csv --target label --probabilities 0=p0,1=p1").stdout)
    assert [each["y"] for each in found] == ["0", "1", "", ""]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"p_ok": -0.2, "p_fraud": 1.2, "p_none": 0.0}, "'p_ok' is negative.*give probabilities"),
        ({"p_ok": 60.0, "p_fraud": 30.0, "p_none": 10.0}, "add up to 100.*divide them by 100"),
        ({"label": "Fraud"}, "'Fraud' is none of the model's classes.*correct it"),
    ],
)
def test_a_bad_row_is_named_with_its_fix(change, message):
    rows, model = payments(20), classifier()
    rows[11] |= change
    before = storage.dumps(model)
    with pytest.raises(ValueError, match=f"in row 12, .*{message}"):
        nx.run_frame(model, pd.DataFrame(rows), target="label")
    assert storage.dumps(model) == before
    with pytest.raises(ValueError, match=f"(?s){message}.*record 12"):
        list(nx.run(model, rows, target="label"))
    skipped = []
    frame = nx.run_frame(
        model, pl.DataFrame(rows), target="label", on_error=lambda row, _: skipped.append(row["t"])
    )
    assert (skipped, frame["set"].null_count()) == ([11], 1)
    write("in.csv", rows)
    assert re.search(f"line 13.*{message}", nexcp(f"run in.csv --target label {SETS}", 1).stderr)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (f"{SETS} --bounds low,high", "--probabilities has no use for --bounds"),
        (f"{SETS} --prediction mid", "--probabilities predicts classes.*--prediction"),
        (f"{SETS} --above 3", "no use for --above"),
        (f"{SETS} --side upper --lags 1", "no use for --side and --lags"),
        ("--probabilities p_ok", "two or more classes"),
        ("--probabilities a=p_ok,a=p_fraud", "each class once"),
        ("--probabilities a=p_ok,b=p_frod", "'p_frod' is not a column; did you mean 'p_fraud'"),
        ("--per-class", "needs --probabilities"),
        ("--bounds low", "pass --side upper"),
        ("--bounds low,mid,high", "takes two columns"),
        ("--bounds low,y", "both the target and the bounds"),
        ("--bounds low,high --method full", "leave out --method"),
        ("--bounds low,high --above 3", "--bounds gives no probabilities"),
    ],
)
def test_a_wrong_call(flags, message):
    write("in.csv", payments(5))
    assert re.search(message, nexcp(f"run in.csv --target y {flags}", 2).stderr)


def test_one_bound():
    write("in.csv", rows := payments())
    found = table(nexcp("run in.csv --target y --bounds high --side upper").stdout)
    model = nx.ConformalQuantileRegressor(nx.Given("high"), nx.Given("high"), side="upper")
    expected = nx.run_frame(model, pd.DataFrame(rows), target="y")["upper"]
    assert [float(each["upper"]) for each in found] == expected.to_list()


class Counting(LogisticRegression):
    calls = 0

    def predict_proba(self, X):
        self.calls += 1
        return super().predict_proba(X)


def test_a_fitted_classifier_in_a_frame():
    past, rows = (pd.DataFrame(payments(seed=seed)).dropna() for seed in (1, 2))
    names = list(FIELDS.values())
    fit = Counting(C=50).fit(past[names], past["label"])
    model = nx.ConformalClassifier(fit, frozen=True)
    result = nx.run_frame(model, rows, target="label", key="shop")
    assert fit.calls == 1
    assert result["point"].to_list() == list(fit.predict(rows[names]))
    assert result["size"].min() == 1
    # The model cannot take the empty features of a row that is only a label.
    events = pd.DataFrame(late(rows[:12].to_dict("records"), "label"))
    events = events[events["label"].isna() | (events["order"] > "o0")]
    result = nx.run_frame(model, events, target="label", id="order", features=names)
    assert result["point"].dropna().to_list() == list(fit.predict(rows[names][:12]))


def test_a_river_classifier_learns_its_classes_from_the_rows():
    rows, model = (
        pd.DataFrame(payments()).dropna(),
        nx.ConformalClassifier(naive_bayes.GaussianNB()),
    )
    names = list(FIELDS.values())
    result = nx.run_frame(model.clone(), rows, target="label", features=names)
    for x, y, labels in zip(
        rows[names].to_dict("records"), rows["label"], result["set"], strict=True
    ):
        assert model.predict_set(x) == set(labels)
        model.learn_one(x, y)
