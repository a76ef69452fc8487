"""Under explicit arguments, the exact methods give the numbers of each release."""

from . import models, runs
from .recorded import assert_same, assert_same_outputs, each


@each(lambda release: release.models.explicit())
def test_a_model_answers_as_in_the_release(release, name):
    model, drive = release.models.explicit()[name]
    assert_same(drive(model, models.BEFORE), release.answer(f"models/{name}.before"))
    assert_same(drive(model, models.AFTER), release.answer(f"models/{name}.after"))


@each(lambda release: ["functions"])
def test_the_functions_answer_as_in_the_release(release, name):
    assert_same(release.models.functions(), release.answer(name))


@each(lambda release: release.fresh_runs)
def test_the_command_writes_what_the_release_wrote(release, name, tmp_path):
    found = runs.fresh(tmp_path, release.fresh_runs[name])
    assert_same_outputs(found, release.answer(f"fresh/{name}"))
