"""The adaptive forecaster's subclass that pickled its own attributes under 0.2 carries on."""

import pickle

import pytest

from .forecaster_subclass import FIXTURE, answers
from .recorded import assert_alike


@pytest.mark.parametrize("case", range(2))
def test_it_goes_on_with_intervals_like_the_releases_also_once_saved_again(case):
    stored, expected = pickle.loads(FIXTURE.read_bytes())[case]
    for model in pickle.loads(stored), pickle.loads(pickle.dumps(pickle.loads(stored))):
        assert_alike(answers(model, range(550, 850)), expected)
