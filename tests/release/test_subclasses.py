"""A wrapper's subclass that pickled its own attributes under release 0.2 carries on."""

import pickle

import pytest

from .subclasses import FIXTURE, answers


@pytest.mark.parametrize("case", range(4))
def test_it_continues_with_the_numbers_of_the_release_also_once_saved_again(case):
    stored, expected = pickle.loads(FIXTURE.read_bytes())[case]
    for model in pickle.loads(stored), pickle.loads(pickle.dumps(pickle.loads(stored))):
        assert model.note == "mine"
        assert answers(model, range(40, 60)) == pytest.approx(expected)
