"""The bounds that keep every message and transaction within what Kafka takes by default."""

# Clients refuse a message over 1,000,000 bytes. Within these limits, no message that is made from
# one that came in is that large.
MAX_MESSAGE = 900_000
MAX_KEY = 4096
MAX_REASON = 1000
# The start of a value that is too large for its dead letter. JSON can spend six bytes on one.
EXCERPT = 100_000
# A dead letter keeps its message's headers, unless they are larger than this.
MAX_HEADERS = 250_000
# A forecast is one message, which takes up to 140 bytes for each step and 70 more for each level.
MAX_FORECAST_CELLS = 12_000
# The default for each key's waiting predictions, whose snapshot must fit in one transaction.
MAX_PENDING = 100_000
