import pytest

from nexcp_stream.connectors.kafka.errors import WorkerError
from nexcp_stream.connectors.kafka.folder import claim


def test_identity_is_kept_across_runs_and_never_shared(tmp_path):
    with claim(tmp_path / "a") as first, claim(tmp_path / "a") as second:
        assert first.path != second.path
    with claim(tmp_path / "a") as again, claim(tmp_path / "b") as elsewhere:
        assert again == first
    assert len({first.identity, second.identity, elsewhere.identity}) == 3


def test_folder_that_cannot_be_made(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(WorkerError, match="choose another folder"), claim(tmp_path / "file" / "a"):
        pass
