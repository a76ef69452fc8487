import orjson
import pytest

from nexcp_stream.connectors.kafka import messages


@pytest.mark.parametrize("byte", [b"a", b"\1", b"\xff"])
@pytest.mark.parametrize("size", [140_000, 890_000, 5_000_000])
def test_dead_letter_always_fits_in_a_message(byte, size):
    reason = "\1" * messages.MAX_REASON
    letter = messages.letter(byte * size, messages.Origin("t" * 249, 0, 0), reason)
    assert len(letter) <= messages.MAX_MESSAGE
    assert orjson.loads(letter).get("truncated_from") in (
        (None,) if size < 150_000 else (size, None)
    )


def test_headers_count_towards_the_size():
    messages.check_value(b"{}", [("trace", b"1"), ("empty", None)])
    with pytest.raises(ValueError, match="keep it to"):
        messages.check_value(b"{}", [("trace", bytes(messages.MAX_MESSAGE))])
