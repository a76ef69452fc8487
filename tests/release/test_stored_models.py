"""A model that a release saved, in a checkpoint or a pickle, opens whole and carries on."""

import pickle
import statistics
import subprocess
import sys

import joblib
import pytest

import nexcp_stream as nx

from . import models, models_02
from .recorded import FIRST, RELEASES, SECOND, assert_alike, assert_same, assert_sensible, each

CASES = {release.version: release.models.stored() for release in RELEASES}
in_each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.version)


@pytest.fixture
def opened(release, tmp_path):
    """A function that yields the named object from each of the ways in which it was saved."""

    def load(name):
        for way in release.ways_to_save:
            path = tmp_path / way
            path.write_bytes(release.files[f"{name}.{way}"])
            if way == "nexcp":
                yield nx.load(path, allow_pickle=True)
            else:
                yield joblib.load(path) if way == "joblib" else pickle.loads(path.read_bytes())

    return load


def saved_again(model, folder):
    nx.save(pickle.loads(pickle.dumps(model)), folder / "again")
    return nx.load(folder / "again", allow_pickle=True)


@each(lambda release: release.models.explicit() | release.models.by_default())
def test_an_exact_method_continues_with_the_numbers_of_the_release(release, name, opened):
    fresh, drive = CASES[release.version][name]
    for model in opened(f"models/{name}"):
        assert type(model) is type(fresh)
        assert_same(drive(model, models.AFTER), release.answer(f"models/{name}.after"))


@each(lambda release: release.models.by_default())
def test_the_old_defaults_survive_being_saved_again(release, name, opened, tmp_path):
    drive, expected = CASES[release.version][name][1], release.answer(f"models/{name}.after")
    for model in opened(f"models/{name}"):
        nx.save(pickle.loads(pickle.dumps(model)), tmp_path / "again")
        assert_same(drive(nx.load(tmp_path / "again"), models.AFTER), expected)


@each(lambda release: models.improvable())
def test_an_improvable_method_continues_with_sensible_intervals(release, name, opened):
    rows = range(150, 400)
    targets = [models.point(n)[1] for n in rows]
    for model in opened(f"models/{name}"):
        is_ledger = isinstance(model, nx.Ledger)
        waiting = [n for n in models.BEFORE if is_ledger and f"row {n}" in model]
        assert waiting or not is_ledger
        for n in waiting:
            issued = model.learn(f"row {n}", models.point(n)[1])
            assert_same(models.ends(issued), release.answer(f"models/{name}.before")[n])
        answers = CASES[release.version][name][1](model, rows)[: len(rows)]
        assert_sensible([(lower, upper) for lower, _, upper in answers], targets)


@each(lambda release: release.models.improvable(), [SECOND])
def test_an_improvable_method_keeps_what_it_learned(release, name, opened, tmp_path):
    fresh, drive = CASES[release.version][name]
    first, *others = opened(f"models/{name}")
    others.append(saved_again(first, tmp_path))
    assert type(first) is type(fresh)
    found, expected = drive(first, models.AFTER), release.answer(f"models/{name}.after")
    for model in others:
        assert_same(drive(model, models.AFTER), found)
    if isinstance(first, nx.Ledger):
        assert found.pop() == expected.pop()
    assert_alike(found, expected)


@pytest.mark.parametrize("name", ["adaptive_young", "pool", "adaptive_forecaster_young"])
def test_a_model_that_has_lost_its_state_would_be_noticed(name):
    fresh, drive = models_02.improvable()[name]
    with pytest.raises(AssertionError):
        assert_alike(drive(fresh, models.AFTER), SECOND.answer(f"models/{name}.after"))


@in_each_release
def test_a_quantile_regressor_continues_near_its_quantile(release, opened):
    rows, expected = range(150, 450), release.answer("models/upper_quantile.after")
    for model in opened("models/upper_quantile"):
        found = models.points(model, rows)
        assert found[:10] == pytest.approx(expected[:10], abs=1)
        below = [models.point(n)[1] <= limit for n, limit in zip(rows, found, strict=True)]
        assert statistics.mean(below) == pytest.approx(0.8, abs=0.07)  # Three standard errors.


@in_each_release
def test_a_subclass_keeps_its_own_attributes(opened):
    for model in opened("models/subclass"):
        assert (model.tag, model.n_seen, model.l2) == ("mine", len(models.BEFORE), 0.5)


@in_each_release
def test_results_are_equal_to_new_ones(release, opened):
    for values in opened("values"):
        for found, expected in zip(values, release.models.values(), strict=True):
            assert type(found) is type(expected)
            assert found == expected
            assert found.to_dict() == expected.to_dict()
            assert repr(found) == repr(expected)


@each(lambda release: ["distributions"], [SECOND])
def test_a_distribution_answers_as_when_it_was_saved(release, name, opened):
    for kept in opened(name):
        found = {method: models_02.described(kept[method], 7.7) for method in kept}
        assert_same(found, release.answer(name))


@each(lambda release: ["own_pickling", "higher_level", "lower_level", "frozen_later"])
def test_a_model_that_the_user_altered_continues_as_it_was(release, name):
    model = pickle.loads(release.files[f"altered/{name}.pickle5"])
    assert_same(models.intervals(model, models.AFTER), release.answer(f"altered/{name}"))


@in_each_release
def test_objects_that_shared_a_part_still_do(release):
    family = pickle.loads(release.files["family.pickle5"])
    model = family["model"]
    assert model.regressor is family["other"].regressor is family["regressor"]
    assert model.ledger.model is model
    assert model.note == {"owner": "me"}
    assert_same(models.late(family["timed"].ledger, models.AFTER), release.answer("family"))


@pytest.mark.slow
@each(lambda r: ["ledger_keyed", "adaptive_ledger", "coverage"] if r is FIRST else ["pool_ledger"])
def test_a_pickle_opens_in_a_process_that_has_imported_nothing(release, name):
    code = "import pickle, sys; print(type(pickle.load(sys.stdin.buffer)).__name__)"
    data = release.files[f"models/{name}.pickle5"]
    done = subprocess.run([sys.executable, "-c", code], input=data, capture_output=True)
    expected = type(CASES[release.version][name][0]).__name__
    assert done.stdout.decode().strip() == expected, done.stderr
