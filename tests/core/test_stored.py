"""Pickles and copies hold arguments, state and the user's attributes, but no private layout."""

import copy
import pickle
import pickletools
import threading

import pytest

import nexcp_stream as nx
from tests.release import models

COPIERS = {
    "protocol 0": lambda value: pickle.loads(pickle.dumps(value, 0)),
    "protocol 5": lambda value: pickle.loads(pickle.dumps(value, 5)),
    "deepcopy": copy.deepcopy,
}
copiers = pytest.mark.parametrize("copied", COPIERS.values(), ids=COPIERS)


class Slotted(nx.FullConformalRegressor):
    __slots__ = ("note",)


class KnowsItsFirstLevel(nx.FullConformalRegressor):
    def _built_with(self):
        return super()._built_with() | {"confidence_level": 0.9}


class DropsItsLock(nx.FullConformalRegressor):
    def __getstate__(self):
        return {name: value for name, value in vars(self).items() if name != "note"}


class RenewsItsLock(nx.FullConformalRegressor):
    def __getstate__(self):
        state = super().__getstate__()
        del state["note"]
        return state

    def __setstate__(self, state):
        vars(self).update(state, note=threading.Lock())


@pytest.mark.parametrize("name", models.stored())
def test_a_copy_continues_bit_for_bit_and_on_its_own(name):
    model, drive = models.stored()[name]
    drive(model, range(60))
    copies = [COPIERS["protocol 5"](model), copy.deepcopy(model)]
    expected = drive(model, range(60, 80))
    assert [drive(each, range(60, 80)) for each in copies] == [expected, expected]


@pytest.mark.parametrize("name", ["default_ledger", "ledger_keyed", "adaptive", "quantile_timed"])
def test_a_pickle_names_only_public_classes(name):
    model, drive = models.stored()[name]
    drive(model, range(30))
    named = [
        arg for op, arg, _ in pickletools.genops(pickle.dumps(model, 2)) if op.name == "GLOBAL"
    ]
    ours = {each.split()[1] for each in named if each.startswith("nexcp_stream")}
    assert type(model).__name__ in ours
    assert ours <= set(nx.__all__)


@copiers
def test_shared_parts_and_the_attributes_of_the_user_are_kept(copied):
    original = models.family()
    family = copied(original)
    model = family["model"]
    assert model.regressor is family["other"].regressor is family["regressor"]
    assert model.regressor is not original["regressor"]
    assert model.ledger.model is model
    assert model.note == {"owner": "me"}
    ledgers = [each["timed"].ledger for each in (family, original)]
    assert models.late(ledgers[0], models.AFTER) == models.late(ledgers[1], models.AFTER)


@pytest.mark.parametrize("kind", [Slotted, DropsItsLock, RenewsItsLock])
@pytest.mark.parametrize("way", ["protocol 5", "deepcopy"])
def test_a_subclass_may_have_slots_or_pickle_itself(kind, way):
    model = kind(seed=1)
    model.note = "mine" if kind is Slotted else threading.Lock()
    models.intervals(model, range(40))
    twin = COPIERS[way](model)
    assert type(twin) is kind
    assert hasattr(twin, "note") == (kind is not DropsItsLock)
    assert models.intervals(twin, range(40, 50)) == models.intervals(model, range(40, 50))


@copiers
def test_an_argument_assigned_later_is_set_after_the_state_is_restored(copied):
    model = KnowsItsFirstLevel(seed=1)
    models.intervals(model, range(150))
    model.confidence_level = 0.95
    twin = copied(model)
    assert twin.confidence_level == 0.95
    assert models.intervals(twin, models.AFTER) == models.intervals(model, models.AFTER)
