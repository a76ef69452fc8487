"""Record what the release answers and stores. This was run once, and is kept to show how.

Copy this folder into the `tests` of a compiled checkout of commit 1f6fb33, and there run
``python -m tests.release.make_fixtures NAME``, with a name from `ARCHIVES`.
"""

import io
import json
import pickle
import sys
import tarfile
import tempfile
from pathlib import Path

import joblib

import nexcp_stream as nx

from . import models, runs
from .recorded import FIXTURES


def saved(name, value, folder):
    """Yield the files that hold `value`, one for each way of saving it."""
    yield f"{name}.pickle2", pickle.dumps(value, 2)
    yield f"{name}.pickle5", pickle.dumps(value, 5)
    joblib.dump(value, folder / "model")
    yield f"{name}.joblib", (folder / "model").read_bytes()
    nx.save(value, folder / "model")
    yield f"{name}.nexcp", (folder / "model").read_bytes()


def files(folder):
    def answer(name, value):
        return f"{name}.json", json.dumps(value).encode()

    yield answer("functions", models.functions())
    yield from saved("values", models.values(), folder)
    family = models.family()
    yield "family.pickle5", pickle.dumps(family, 5)
    yield answer("family", models.late(family["timed"].ledger, models.AFTER))
    for name, (model, drive) in models.stored().items():
        yield answer(f"models/{name}.before", drive(model, models.BEFORE))
        yield from saved(f"models/{name}", model, folder)
        yield answer(f"models/{name}.after", drive(model, models.AFTER))
    for name in runs.FRESH:
        yield answer(f"fresh/{name}", runs.fresh(Path(tempfile.mkdtemp(dir=folder)), name))
    for name in runs.STORED:
        for ending in runs.ENDINGS:
            home = Path(tempfile.mkdtemp(dir=folder))
            runs.begin(home, name, ending)
            for path in sorted(home.iterdir()):
                if path.name not in ("in.csv", "plot.svg"):
                    yield f"runs/{name}/{ending}/{path.name}", path.read_bytes()
            yield answer(f"runs/{name}.{ending}", runs.resume(home, name))
            yield f"runs/{name}.{ending}.summary.json", (home / "summary.json").read_bytes()


def altered(folder):
    for name, model in models.altered().items():
        yield f"altered/{name}.pickle5", pickle.dumps(model, 5)
        yield f"altered/{name}.json", json.dumps(models.intervals(model, models.AFTER)).encode()


ARCHIVES = {"release": files, "altered": altered}


def main(which):
    path = FIXTURES / f"{which}.tar.xz"
    if path.exists():
        sys.exit(f"{path.name} exists. It stands for what users stored, so it is never remade.")
    if not Path(nx.__file__).with_name("core").joinpath("swapped.py").exists():
        sys.exit("The fixtures must be made by the release, and this is a later version.")
    with tempfile.TemporaryDirectory() as folder:
        contents = dict(ARCHIVES[which](Path(folder)))
    with tarfile.open(path, "x:xz") as archive:
        for name, data in contents.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))


if __name__ == "__main__":
    main(*sys.argv[1:])
