"""Record what a release answers and stores. This was run once for each, and is kept to show how.

Copy this folder into the `tests` of a compiled checkout of the release's commit, and there run
``python -m tests.release.make_fixtures NAME``, with a name from `ARCHIVES`.
"""

import io
import json
import pickle
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import joblib

import nexcp_stream as nx

from . import forecasts, models, models_02, runs
from .recorded import FIRST, FIXTURES, SECOND


def answer(name, value):
    return f"{name}.json", json.dumps(value).encode()


def saved(release, name, value, folder):
    """Yield the files that hold `value`, one for each way of saving it."""
    joblib.dump(value, folder / "joblib")
    nx.save(value, folder / "nexcp")
    for way in release.ways_to_save:
        is_pickle = way.startswith("pickle")
        data = pickle.dumps(value, int(way[-1])) if is_pickle else (folder / way).read_bytes()
        yield f"{name}.{way}", data


def left_behind(prefix, home):
    for path in sorted(home.iterdir()):
        if path.name not in ("in.csv", "plot.svg"):
            yield f"{prefix}/{path.name}", path.read_bytes()


def common(release, folder):
    yield answer("functions", release.models.functions())
    yield from saved(release, "values", release.models.values(), folder)
    family = models.family()
    yield "family.pickle5", pickle.dumps(family, 5)
    yield answer("family", models.late(family["timed"].ledger, models.AFTER))
    for name, (model, drive) in release.models.stored().items():
        yield answer(f"models/{name}.before", drive(model, models.BEFORE)[-500:])
        yield from saved(release, f"models/{name}", model, folder)
        yield answer(f"models/{name}.after", drive(model, models.AFTER))
    for name, case in release.fresh_runs.items():
        yield answer(f"fresh/{name}", runs.fresh(Path(tempfile.mkdtemp(dir=folder)), case))
    for name, case in release.stored_runs.items():
        for ending in runs.endings(case):
            home = Path(tempfile.mkdtemp(dir=folder))
            runs.begin(home, case, ending)
            yield from left_behind(f"runs/{name}/{ending}", home)
            yield answer(f"runs/{name}.{ending}", runs.resume(home, case))
            yield f"runs/{name}.{ending}.summary.json", (home / "summary.json").read_bytes()


def altered(release, folder):
    for name, model in models.altered().items():
        yield f"altered/{name}.pickle5", pickle.dumps(model, 5)
        yield answer(f"altered/{name}", models.intervals(model, models.AFTER))


def since_02(release, folder):
    yield from common(release, folder)
    yield from altered(release, folder)
    kept = models_02.kept_distributions()
    yield from saved(release, "distributions", kept, folder)
    yield answer("distributions", {name: models_02.described(kept[name], 7.7) for name in kept})
    for name in forecasts.STORED:
        home = Path(tempfile.mkdtemp(dir=folder))
        forecasts.begin(home, name)
        yield from left_behind(f"forecasts/{name}", home)
        yield answer(f"forecasts/{name}", forecasts.resume(home, name, whole=True))


ARCHIVES = {"release": (FIRST, common), "altered": (FIRST, altered), "0.2": (SECOND, since_02)}


def require(release, path):
    """Exit unless the fixture is new, and the package is exactly that of the release."""
    if path.exists():
        sys.exit(f"{path.name} exists. It stands for what users stored, so it is never remade.")
    compare = ["git", "diff", "--quiet", release.commit, "--", "."]
    if subprocess.run(compare, cwd=Path(nx.__file__).parent).returncode:
        sys.exit(f"The fixtures must be made by commit {release.commit}, and this is other code.")


def main(which):
    path, (release, make) = FIXTURES / f"{which}.tar.xz", ARCHIVES[which]
    require(release, path)
    with tempfile.TemporaryDirectory() as folder:
        contents = dict(make(release, Path(folder)))
    with tarfile.open(path, "x:xz") as archive:
        for name, data in contents.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))


if __name__ == "__main__":
    main(*sys.argv[1:])
