"""Under explicit arguments, the exact methods give the numbers of the release."""

import pytest

from . import models, runs
from .recorded import answer, assert_same, assert_same_outputs


@pytest.mark.parametrize("name", models.explicit())
def test_a_model_answers_as_in_the_release(name):
    model, drive = models.explicit()[name]
    assert_same(drive(model, models.BEFORE), answer(f"models/{name}.before"))
    assert_same(drive(model, models.AFTER), answer(f"models/{name}.after"))


def test_the_functions_answer_as_in_the_release():
    assert_same(models.functions(), answer("functions"))


@pytest.mark.parametrize("name", runs.FRESH)
def test_the_command_writes_what_the_release_wrote(name, tmp_path):
    assert_same_outputs(runs.fresh(tmp_path, name), answer(f"fresh/{name}"))
