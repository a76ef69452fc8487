import pyarrow as pa
import pytest

import nexcp_stream as nx


@pytest.mark.parametrize("kind", [pa.string_view(), pa.large_string()], ids=str)
def test_each_kind_of_text_serves_as_a_key_and_a_time(kind):
    rows = {
        "shop": ["a", "b"] * 28,
        "day": [f"2024-02-{n // 2 + 1:02}" for n in range(56)],
        "y": [n * 7 % 5 for n in range(56)],
    }
    plain = pa.table(rows)
    other = plain.cast(pa.schema({"shop": kind, "day": kind, "y": pa.float64()}))
    roles = {"target": "y", "key": "shop", "time": "day"}
    for call in (
        lambda table: nx.forecast(table, horizon=2, **roles),
        lambda table: nx.run_frame(nx.ConformalRegressor(), table, **roles),
    ):
        assert call(other).to_pylist() == call(plain).to_pylist()
