import random
from pathlib import Path

import pytest

from nexcp_stream.stream.driver import blocks
from nexcp_stream.stream.loop import Loop

from .commands import nexcp, write


def untidy(rng):
    """Return rows with all that a block must leave to the loop, or take as the loop would."""
    rows = []
    for n in range(600):
        a, b = rng.gauss(0, 1), rng.gauss(0, 1)
        y = a + rng.gauss(0, 1 + 30 * (400 < n < 440))
        late = rng.gauss(0, 1) if n > 130 else None
        rows.append({"t": n, "note": "text", "a": a, "b": b, "late": late, "y": y})
    faults = [("a", None), ("y", None), ("t", None), ("note", None), ("b", "1.2.3"), ("b", 1e200)]
    for name, value in 2 * [*faults, ("y", 1e200), ("y", -9999), ("a", -999), ("t", 0)]:
        rng.choice(rows)[name] = value
    return rows


@pytest.mark.parametrize(
    "flags",
    [
        "--skip-bad-rows",
        "--skip-bad-rows --method prequential --time t",
        "--skip-bad-rows --method jackknife --time t --order file --features a,b",
        "--skip-bad-rows --features a,note",
        "--method prequential --features a",
    ],
)
@pytest.mark.parametrize("seed", range(3))
def test_blocks_give_all_that_the_loop_gives(flags, seed, monkeypatch):
    def run():
        line = f"run in.csv --target y {flags} --outcomes o.jsonl --summary s.json"
        Path("s.json").write_text("")
        result = nexcp(line, status=None)
        texts = [Path(name).read_text() for name in ("o.jsonl", "s.json")]
        return result.exit_code, result.stdout, sorted(result.stderr.splitlines()), texts

    write("in.csv", untidy(random.Random(seed)))
    monkeypatch.setattr("nexcp_stream.stream.driver.run.BATCH", 20)
    quick = run()
    monkeypatch.setattr(blocks, "pay_for_records", lambda loop: False)
    assert quick == run()


@pytest.mark.parametrize("flags", ["", "--quiet --method prequential"])
def test_a_plain_table_goes_in_blocks(flags, monkeypatch):
    write("in.csv", [{"day": f"d{n}", "x": n % 7, "y": n % 5} for n in range(1000)])
    stepped, step = [], Loop.step
    monkeypatch.setattr(Loop, "step", lambda *call: stepped.append(call[2]) or step(*call))
    assert nexcp(f"run in.csv --target y {flags}").stdout.count("\n") == 1001
    assert stepped == [1, 513]
