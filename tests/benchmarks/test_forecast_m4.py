"""The M4 benchmark fetches its files, here from a server of the test's own, and scores them."""

import functools
import hashlib
import http.server
import threading

import numpy as np
import pytest

from benchmarks import forecast_m4


@pytest.fixture
def source(tmp_path, monkeypatch):
    """Serve made-up files in the competition's layout, and return their address."""
    rng, files = np.random.default_rng(0), {}
    series = 50 + 9 * np.sin(2 * np.pi * np.arange(248) / 24) + rng.normal(size=(2, 248))
    parts = series[:, :200], series[:, 200:]
    for (name, (remote, _)), part in zip(forecast_m4.FILES.items(), parts, strict=True):
        text = "V1\n" + "".join(f"H,{','.join(map(str, row))},\n" for row in part)
        path = tmp_path / "remote" / remote
        path.parent.mkdir(parents=True)
        path.write_bytes(text.encode())
        files[name] = remote, hashlib.sha256(text.encode()).hexdigest()
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path / "remote")
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        address = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setattr(forecast_m4, "FILES", files)
        monkeypatch.setattr(forecast_m4, "SOURCE", address)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield address
        server.shutdown()


def test_absent_files_are_fetched_once(source, tmp_path, capsys):
    for _ in range(2):
        forecast_m4.main(["--data", str(tmp_path / "data"), "--source", source])
    printed = capsys.readouterr()
    assert printed.out.count("Given the periods") == 2
    assert printed.err.count("GET") == 2
    assert {path.name for path in (tmp_path / "data" / "m4").iterdir()} == set(forecast_m4.FILES)


@pytest.mark.parametrize(("content", "message"), [("other", "SHA-256"), (None, "save it as")])
def test_a_wrong_or_absent_file_is_refused_and_not_kept(source, tmp_path, content, message):
    path = tmp_path / "remote" / "Train" / "Hourly-train.csv"
    path.write_text(content) if content else path.unlink()
    with pytest.raises(SystemExit, match=message):
        forecast_m4.main(["--data", str(tmp_path / "data"), "--source", source])
    assert not (tmp_path / "data").exists()


def test_the_checksums_are_those_of_the_public_files(data):
    for name, (_, checksum) in forecast_m4.FILES.items():
        assert hashlib.sha256((data / "m4" / name).read_bytes()).hexdigest() == checksum


def test_the_score_is_the_competitions():
    # Widths of 2, one miss by 1 at 40 times, over a mean change of 4 across the period.
    ends, past, future = [[[0, 0], [2, 2]]], [[0, 9, 3, 14]], [[1, 3]]
    assert forecast_m4.scores(ends, past, future, 2) == pytest.approx(((2 + 42) / 2 / 4, 0.5))
