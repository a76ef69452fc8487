"""A ledger that threads share. The models pause where a lock matters, so no test needs luck."""

import copy
import pickle
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from river import base

import nexcp_stream as nx
from nexcp_stream.checkpoint import storage

COPIES = {
    "checkpoint": lambda it: storage.loads(storage.dumps(it), allow_pickle=True),
    "pickle": lambda it: pickle.loads(pickle.dumps(it)),
    "deepcopy": copy.deepcopy,
}


class Counting(base.Regressor):
    """Counts its labels, and lets other threads run while it learns or is pickled."""

    def __init__(self):
        self.labels = 0

    def learn_one(self, x, y):
        labels = self.labels
        time.sleep(1e-4)
        self.labels = labels + 1

    def predict_one(self, x):
        return 0.0

    def __getstate__(self):
        time.sleep(2e-3)
        state = dict(vars(self))
        time.sleep(2e-3)
        return state


class OwnPickle(nx.Ledger):
    def __getstate__(self):
        return dict(vars(self))


def test_a_label_that_several_threads_bring_is_learned_once():
    ledger = nx.Ledger(nx.ConformalRegressor(Counting()))
    for id in range(50):
        ledger.predict(id, {})
    with ThreadPoolExecutor(4) as threads:
        answers = list(threads.map(lambda n: ledger.learn(n // 4, 1.0), range(200)))
    assert sum(answer is not None for answer in answers) == ledger.model.regressor.labels == 50
    assert ledger.n_repeated_labels == 150


@pytest.mark.slow
def test_threads_can_predict_and_learn_for_many_keys():
    model = nx.PerKey(nx.ConformalRegressor(), by="shop", max_keys=3, pool=True)
    ledger = nx.Ledger(model, max_age=1e9)

    def serve(thread):
        for n in range(500):
            issued = ledger.predict((thread, n), {"shop": n % 50 // 10, "a": n % 7}, t=n)
            assert ledger.learn((thread, n), n % 5) == issued

    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as threads:
            list(threads.map(serve, range(4)))
    finally:
        sys.setswitchinterval(usual)
    assert ledger.n_pending == 0


@pytest.mark.parametrize("copied", COPIES.values(), ids=COPIES)
def test_a_copy_has_the_model_and_the_books_of_one_moment(copied):
    ledger = nx.Ledger(nx.ConformalRegressor(Counting()))
    for id in range(1000):
        ledger.predict(id, {})
    begun, done = threading.Event(), threading.Event()

    def label():
        for id in range(1000):
            ledger.learn(id, 1.0)
            begun.set()
            if done.wait(1e-4):
                break

    with ThreadPoolExecutor(1) as thread:
        labelling = thread.submit(label)
        begun.wait(10)
        copies = [copied(ledger) for _ in range(5)]
        done.set()
        labelling.result()
    assert [each.model.regressor.labels + each.n_pending for each in copies] == [1000] * 5
    assert copies[0].n_pending > 0


def test_in_one_thread_a_pickle_keeps_the_model_that_it_mentions_twice_as_one():
    ledger = nx.Ledger(nx.ConformalRegressor())
    ledger.predict(1, {})
    model, loaded = COPIES["pickle"]((ledger.model, ledger))
    assert loaded.model is model


def test_a_subclass_can_pickle_its_attributes():
    ledger = OwnPickle(nx.ConformalRegressor())
    issued = ledger.predict(1, {})
    assert COPIES["pickle"](ledger).learn(1, 0.0) == issued
