"""The serving example, over HTTP. `test_docs.py` also runs it as a script."""

import pytest

import nexcp_stream as nx
from examples.service import create_app, serving


@pytest.mark.slow
def test_the_service_takes_late_labels_across_a_restart(tmp_path):
    path = tmp_path / "deliveries.nexcp"
    with serving(create_app(path)) as client:
        for id in range(30):
            quote = client.put(f"/orders/{id}", json={"city": "Oslo", "km": id % 5}).json()
            assert (quote["upper"] is None) == (id < 10)
            if id < 29:
                client.put(f"/orders/{id}/delivery", json={"minutes": 9 + id % 3})
        assert not path.exists()
    assert "29" in nx.load(path)
    with serving(create_app(path)) as client:
        assert client.put("/orders/29/delivery", json={"minutes": -1}).status_code == 422
        answer = client.put("/orders/29/delivery", json={"minutes": quote["upper"]})
        assert answer.json() == {"covered": True}
        assert client.put("/orders/29/delivery", json={"minutes": 9}).status_code == 404
