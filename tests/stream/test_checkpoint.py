import hashlib
import inspect
import math
import os
import pickle
import random
import re
import stat
import struct
import subprocess
import sys
import time
from array import array
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from uuid import UUID

import numpy as np
import orjson
import pandas as pd
import pytest
import river
from river import compose, linear_model, preprocessing

import nexcp_stream as nx
from nexcp_stream.checkpoint import classes, storage

from . import format_2, format_3
from .format_1 import FIXTURE, advance, foreign_specimens, specimens
from .streams import LastLabel


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.nexcp"


def parts(data):
    """Return the JSON and the blobs, by the layout that the docs give."""
    (size,) = struct.unpack_from("<Q", data, 12)
    return orjson.loads(data[20 : 20 + size]), data[20 + size : -32]


def sealed(header, blobs=b"", format=1):
    body = orjson.dumps(header)
    data = b"\x89NEXCP\r\n" + struct.pack("<IQ", format, len(body)) + body + blobs
    return data + hashlib.sha256(data).digest()


def all_specimens():
    return specimens() | foreign_specimens() | format_2.specimens() | format_3.specimens()


@pytest.mark.parametrize("steps", [0, 300])
@pytest.mark.parametrize("name", all_specimens())
def test_a_loaded_object_continues_bit_for_bit(name, steps, path):
    thing = all_specimens()[name]
    advance(thing, range(steps))
    nx.save(thing, path)
    loaded = nx.load(path, allow_pickle=name in foreign_specimens())
    assert repr(loaded) == repr(thing)
    assert advance(loaded, range(steps, 400)) == advance(thing, range(steps, 400))


@pytest.mark.parametrize("model", [nx.ConformalRegressor, nx.AdaptiveConformalRegressor])
def test_waiting_predictions_of_any_shape_come_back(model):
    ledger = nx.Ledger(model())
    for id, x in enumerate([{}, {"a": 1.0}, {"b": None, "a": 2}, {("c", 1): True}, {"a": 3.0}]):
        ledger.predict(id, x)
        ledger.predict(str(id), x)
        ledger.learn(id, id)
    loaded = storage.loads(storage.dumps(ledger))
    assert repr(list(loaded._join._pending.items())) == repr(list(ledger._join._pending.items()))
    assert [loaded.learn(id, 1.0) for id in "01234"] == [ledger.learn(id, 1.0) for id in "01234"]


def test_a_model_with_no_seed_continues_bit_for_bit():
    model = nx.FullConformalRegressor()
    advance(model, range(50))
    loaded = storage.loads(storage.dumps(model))
    assert advance(loaded, range(50, 150)) == advance(model, range(50, 150))


@pytest.mark.filterwarnings("ignore::river.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("stem", ["format_1", "format_1_foreign", "format_2", "format_3"])
def test_a_file_of_each_format_still_continues(stem):
    saved = nx.load(FIXTURE.with_stem(stem), allow_pickle=stem.endswith("foreign"))
    for name, thing in saved["things"].items():
        # Another processor or compiler may round differently. The adaptive method of an older
        # format goes on with today's, which gives other numbers.
        improved = name in ("adaptive", "nonlinear adaptive")
        expected = pytest.approx(saved["answers"][name], rel=0.02 if improved else 1e-7)
        if name == "adaptive forecaster":  # Its ends lie around 0, so a share of them says little.
            expected = pytest.approx(saved["answers"][name], abs=0.1)
        assert advance(thing, range(40, 50)) == expected, name


def test_every_class_can_be_saved_and_is_in_a_fixture():
    public = [getattr(module, name) for module in (nx, nx.metrics) for name in module.__all__]
    learners = {
        kind.__name__ for kind in public if inspect.isclass(kind) and hasattr(kind, "_state")
    }
    of_pools = {"Pool", "PooledForecaster", "PooledRegressor"}
    assert learners == classes.HOMES.keys() - {"GivenPrediction"} - of_pools
    frozen = b"".join(file.read_bytes() for file in FIXTURE.parent.iterdir())
    stored = {name.decode() for name in re.findall(rb'"object","(\w+)"', frozen)}
    assert stored == classes.HOMES.keys()


@pytest.mark.parametrize(
    "value",
    [
        *(None, True, 0, -(2**63), 2**64, -(10**30), 0.1, -0.0, 1e300, 2.0, math.inf, math.nan),
        *("", "é\n", "\ud800", b"\0\xff", [], ["list", 1], ("a", (1,)), {1}, frozenset({"a"})),
        {"a": 1, 2: [3], (4, None): {}, "é": b""},
        *(array("d", [1.5, math.inf]), array("q", [-1]), nx.Interval(-math.inf, 2.0, 1.0, None)),
        *(date(2024, 2, 29), datetime(2024, 1, 1, 0, 0, 0, 7), datetime(2024, 1, 1, tzinfo=UTC)),
        *(timedelta(-1, 2, 3), Decimal("1.10"), UUID(int=7)),
    ],
    ids=ascii,
)
def test_plain_data_comes_back_as_it_was(value):
    assert repr(storage.loads(storage.dumps(value))) == repr(value)


@pytest.mark.parametrize(
    "value",
    [
        *(np.timedelta64(3600 * 10**9, "ns"), np.timedelta64(2, "h"), np.datetime64("2024-02")),
        *(pd.Timedelta("1h"), pd.Timestamp("2024-03-31"), pd.Timestamp("2024", tz="Europe/Oslo")),
    ],
    ids=repr,
)
def test_times_of_numpy_and_pandas_keep_their_meaning_without_pickle(value):
    back = storage.loads(storage.dumps(value))
    assert isinstance(value, type(back))
    assert back in {value}


def test_numpy_scalars_need_no_pickle():
    values = [np.int64(3), np.float64(0.1), np.float32(0.5), np.True_, np.str_("a")]
    assert storage.loads(storage.dumps(values)) == values


def test_a_foreign_model_is_loaded_only_on_request(path):
    model = nx.ConformalRegressor(preprocessing.StandardScaler() | linear_model.LinearRegression())
    advance(model, range(50))
    nx.save(model, path)
    with pytest.raises(ValueError, match=r"model\.nexcp.*Pipeline.*allow_pickle=True"):
        nx.load(path)
    assert parts(path.read_bytes())[0]["river"] == river.__version__
    assert advance(nx.load(path, allow_pickle=True), range(50, 99)) == advance(model, range(50, 99))


def test_our_model_stays_plain_data_inside_a_pipeline():
    model = preprocessing.StandardScaler() | nx.FullConformalRegressor()
    advance(model, range(50))
    data = storage.dumps(model)
    assert b"nexcp_stream" not in data
    loaded = storage.loads(data, allow_pickle=True)
    assert loaded.predict_one({"a": 1}, with_interval=True) == model.predict_one(
        {"a": 1}, with_interval=True
    )


class Subclass(nx.CoverageMonitor):
    pass


def test_a_subclass_is_foreign():
    with pytest.raises(ValueError, match="Subclass"):
        storage.loads(storage.dumps(Subclass()))


def test_a_file_that_hides_its_pickle_runs_no_code(tmp_path):
    class MakesFolder:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    blob = pickle.dumps(MakesFolder())
    hidden = sealed({"pickled": [], "value": ["list", ["pickle", ["list"], len(blob)]]}, blob)
    named = sealed({"value": ["object", "os.mkdir", {"path": str(tmp_path / "ran")}, {}]})
    for data in (blob, hidden, named):
        with pytest.raises(ValueError, match="the state"):
            storage.loads(data)
    assert not (tmp_path / "ran").exists()
    storage.loads(hidden, allow_pickle=True)
    assert (tmp_path / "ran").exists()


def test_any_damage_is_reported_with_the_name_of_the_file(path):
    data = storage.dumps(nx.CoverageMonitor())
    flipped = (data[:at] + bytes([data[at] ^ 4]) + data[at + 1 :] for at in range(len(data)))
    for damaged in [*flipped, *(data[:end] for end in range(len(data))), data + b"\n"]:
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match=r"model\.nexcp.*damaged"):
            nx.load(path)


def test_a_newer_format_is_refused(path):
    path.write_bytes(sealed({"value": None}, format=4))
    with pytest.raises(ValueError, match=r"model\.nexcp is in format 4.*upgrade"):
        nx.load(path)


def test_deep_nesting_is_an_error():
    tree = b'{"value":' + b'["tuple",' * 1000 + b"1" + b"]" * 1000 + b"}"
    with pytest.raises(ValueError, match="cannot be restored"):
        storage.loads(sealed(orjson.Fragment(tree)))


def _tampered(tree, rng):
    """Return the tree with one of its parts replaced."""
    places = list(tree) if isinstance(tree, dict) else isinstance(tree, list) and range(len(tree))
    if not places or rng.random() < 0.05:
        junk = [None, -1, 0, 1, 7, 2**31, 2**62, 1e308, -0.5, "x", {}, ["list"], ["float", "nan"]]
        return rng.choice([*junk, ["vector", "d", 0], ["vector", "q", 8], ["float", "inf"]])
    place, tree = rng.choice(places), tree.copy()
    tree[place] = _tampered(tree[place], rng)
    return tree


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", specimens())
def test_a_tampered_file_with_a_good_checksum_never_crashes(name):
    rng, thing = random.Random(name), specimens()[name]
    advance(thing, range(40))
    header, blobs = parts(storage.dumps(thing))
    refused = 0
    for _ in range(150):
        value, vectors = header["value"], bytearray(blobs)
        if blobs and rng.random() < 0.3:
            at = rng.randrange(len(blobs)) // 8 * 8
            vectors[at : at + 8] = struct.pack("<d", rng.choice([math.nan, math.inf, -1e308, 0]))
        else:
            value = _tampered(value, rng)
        try:
            loaded = storage.loads(sealed({"value": value}, bytes(vectors)))
        except ValueError:
            refused += 1
            continue
        try:  # What loads may be nonsense, and may raise. The interpreter must survive it.
            advance(loaded, range(40, 45))
        except Exception:
            continue
    assert refused


def test_what_cannot_be_saved_leaves_the_old_file(path):
    nx.save(nx.CoverageMonitor(), path)
    before, loop = path.read_bytes(), []
    loop.append(loop)
    with pytest.raises(TypeError, match="Pipeline cannot be saved"):
        nx.save(compose.FuncTransformer(lambda x: x) | LastLabel(), path)
    with pytest.raises(ValueError, match="holds itself"):
        nx.save(loop, path)
    with pytest.raises(TypeError, match=r"save\(model, path\)"):
        nx.save(path, nx.CoverageMonitor())
    assert path.read_bytes() == before


def test_a_full_disk_leaves_the_old_file_and_no_other(path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    nx.save([1], path)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space.*model\.nexcp"):
        nx.save([2], path)
    assert (nx.load(path), list(path.parent.iterdir())) == ([1], [path])


def test_saving_keeps_the_permissions_and_follows_a_link(path):
    nx.save([1], path)
    path.chmod(0o600)
    (link := path.with_name("latest")).symlink_to(path)
    nx.save([2], link)
    assert (nx.load(path), stat.S_IMODE(path.stat().st_mode)) == ([2], 0o600)


SAVES_UNTIL_KILLED = """
import itertools, os, sys
from nexcp_stream import save
for line in sys.stdin:
    if child := os.fork():
        print(child, flush=True)
        os.waitpid(child, 0)
        print(flush=True)
    else:
        for n in itertools.count():
            save([bytes([n % 256]) * 2_000_000], sys.argv[1])
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.slow
def test_a_kill_during_save_leaves_the_old_file_or_the_new_one(path):
    nx.save([b"\xff" * 2_000_000], path)
    rng, seen = random.Random(0), set()
    command = [sys.executable, "-c", SAVES_UNTIL_KILLED, path]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0
    ) as host:
        for _ in range(30):
            host.stdin.write(b"\n")
            saver, started = int(host.stdout.readline()), path.stat().st_mtime_ns
            deadline = time.monotonic() + 30
            while path.stat().st_mtime_ns == started and time.monotonic() < deadline:
                time.sleep(0.001)
            time.sleep(rng.uniform(0, 0.05))
            os.kill(saver, 9)
            host.stdout.readline()
            (data,) = nx.load(path)
            assert data == data[:1] * 2_000_000
            seen.add(data[0])
    assert len(seen) > 1


def test_a_fitted_model_that_many_keys_share_is_stored_once():
    from sklearn.linear_model import Ridge

    frame = pd.DataFrame({"a": [0.0, 1.0, 2.0]})
    fitted = nx.ConformalRegressor(Ridge().fit(frame, [0, 1, 2]), frozen=True)
    model = nx.PerKey(fitted, by="k")
    list(nx.run(model, [{"k": k, "a": 1.0, "note": "x", "y": 1.0} for k in "pqr"], target="y"))
    loaded = storage.loads(storage.dumps(model), allow_pickle=True)
    assert len({id(each.regressor) for each in [loaded.model, *loaded.models.values()]}) == 1
    assert loaded.predict_one({"k": "q", "a": 3.0}) == model.predict_one({"k": "q", "a": 3.0})
