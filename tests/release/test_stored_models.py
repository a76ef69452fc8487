"""A model that the release saved, in a checkpoint or a pickle, opens whole and carries on."""

import pickle
import statistics
import subprocess
import sys

import joblib
import pytest

import nexcp_stream as nx

from . import models
from .recorded import answer, assert_same, assert_sensible, files

EXACT = models.explicit() | models.by_default()
IMPROVABLE = models.improvable()


@pytest.fixture(params=["nexcp", "pickle2", "pickle5", "joblib"])
def opened(request, tmp_path):
    def load(name):
        path = tmp_path / "model"
        path.write_bytes(files()[f"{name}.{request.param}"])
        if request.param == "nexcp":
            return nx.load(path, allow_pickle=True)
        return joblib.load(path) if request.param == "joblib" else pickle.loads(path.read_bytes())

    return load


@pytest.mark.parametrize("name", EXACT)
def test_an_exact_method_continues_with_the_numbers_of_the_release(name, opened):
    fresh, drive = EXACT[name]
    model = opened(f"models/{name}")
    assert type(model) is type(fresh)
    assert_same(drive(model, models.AFTER), answer(f"models/{name}.after"))


@pytest.mark.parametrize("name", models.by_default())
def test_the_old_defaults_survive_being_saved_again(name, opened, tmp_path):
    nx.save(pickle.loads(pickle.dumps(opened(f"models/{name}"))), tmp_path / "again")
    model, drive = nx.load(tmp_path / "again"), EXACT[name][1]
    assert_same(drive(model, models.AFTER), answer(f"models/{name}.after"))


@pytest.mark.parametrize("name", IMPROVABLE)
def test_an_improvable_method_continues_with_sensible_intervals(name, opened):
    model, rows = opened(f"models/{name}"), range(150, 400)
    waiting = [n for n in models.BEFORE if isinstance(model, nx.Ledger) and f"row {n}" in model]
    assert waiting or not isinstance(model, nx.Ledger)
    for n in waiting:
        issued = model.learn(f"row {n}", models.point(n)[1])
        assert_same(models.ends(issued), answer(f"models/{name}.before")[n])
    answers = IMPROVABLE[name][1](model, rows)[: len(rows)]
    targets = [models.point(n)[1] for n in rows]
    assert_sensible([(lower, upper) for lower, _, upper in answers], targets)


def test_a_quantile_regressor_continues_near_its_quantile(opened):
    rows = range(150, 450)
    found = models.points(opened("models/upper_quantile"), rows)
    assert found[:10] == pytest.approx(answer("models/upper_quantile.after")[:10], abs=1)
    below = [models.point(n)[1] <= limit for n, limit in zip(rows, found, strict=True)]
    assert statistics.mean(below) == pytest.approx(0.8, abs=0.07)  # Three standard errors.


def test_a_subclass_keeps_its_own_attributes(opened):
    model = opened("models/subclass")
    assert (model.tag, model.n_seen, model.l2) == ("mine", len(models.BEFORE), 0.5)


def test_results_are_equal_to_new_ones(opened):
    for found, expected in zip(opened("values"), models.values(), strict=True):
        assert type(found) is type(expected)
        assert found == expected
        assert found.to_dict() == expected.to_dict()
        assert repr(found) == repr(expected)


@pytest.mark.parametrize("name", ["own_pickling", "higher_level", "lower_level", "frozen_later"])
def test_a_model_that_the_user_altered_continues_as_it_was(name):
    model = pickle.loads(files()[f"altered/{name}.pickle5"])
    assert_same(models.intervals(model, models.AFTER), answer(f"altered/{name}"))


def test_objects_that_shared_a_part_still_do():
    family = pickle.loads(files()["family.pickle5"])
    model = family["model"]
    assert model.regressor is family["other"].regressor is family["regressor"]
    assert model.ledger.model is model
    assert model.note == {"owner": "me"}
    assert_same(models.late(family["timed"].ledger, models.AFTER), answer("family"))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ledger_keyed", "adaptive_ledger", "coverage"])
def test_a_pickle_opens_in_a_process_that_has_imported_nothing(name):
    code = "import pickle, sys; print(type(pickle.load(sys.stdin.buffer)).__name__)"
    data = files()[f"models/{name}.pickle5"]
    done = subprocess.run([sys.executable, "-c", code], input=data, capture_output=True)
    assert done.stdout.decode().strip() == type(models.stored()[name][0]).__name__, done.stderr
