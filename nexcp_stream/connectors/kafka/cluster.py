"""What a worker asks of the cluster before it starts: whether it answers, and its topics."""

import difflib
import logging
from collections.abc import Iterable

from confluent_kafka import Consumer, KafkaError, KafkaException, TopicCollection
from confluent_kafka.admin import AdminClient, NewTopic, TopicMetadata

from .config import ClientConfig
from .errors import WorkerError, logger

# Seconds for each attempt. The last is made only if the brokers are silent, not if they refuse.
TIMEOUTS = 1.0, 2.0, 5.0


class UnreachableError(WorkerError):
    """The cluster does not answer."""


class Cluster:
    """A connection for metadata. It raises ValueError for settings that the clients refuse."""

    def __init__(self, broker: str, config: ClientConfig) -> None:
        self._broker = broker
        self._problem: KafkaError | None = None
        self._all_down = False
        # Errors reach the user through `_problem`, once, so this client's own log is dropped.
        quiet = logging.Logger("quiet")
        quiet.disabled = True
        try:
            Consumer({**config.of("consumer"), "group.id": "check", "logger": quiet}).close()
            own = {"bootstrap.servers": broker, "error_cb": self._note, "logger": quiet}
            self._admin = AdminClient(config.of("producer") | own)
        except KafkaException as error:
            raise ValueError(f"the client settings are refused: {error.args[0].str()}") from None

    def topics(self) -> dict[str, TopicMetadata]:
        """Return the topics by name, or say within seconds why the cluster does not."""
        self._all_down = False
        for attempt, timeout in enumerate(TIMEOUTS):
            try:
                return dict(self._admin.list_topics(timeout=timeout).topics)
            except KafkaException:
                self._admin.poll(0)
            if attempt and self._all_down:
                break
        raise UnreachableError(self._explanation())

    def create(self, names: Iterable[str], like: TopicMetadata) -> None:
        """Create topics with the partitions and replicas of another, unless they exist."""
        shape = len(like.partitions), len(like.partitions[0].replicas)
        for name in sorted(set(names) - self.topics().keys()):
            try:
                self._admin.create_topics([NewTopic(name, *shape)])[name].result()
                logger.info("Created topic %s with %d partitions", name, shape[0])
            except KafkaException as error:
                if error.args[0].code() != KafkaError.TOPIC_ALREADY_EXISTS:
                    raise WorkerError(
                        f"cannot create topic {name!r}: {error.args[0].str()}"
                    ) from None

    def topic_id(self, name: str) -> str:
        """Return what tells a topic from any other that had its name, on any cluster."""
        return str(self._admin.describe_topics(TopicCollection([name]))[name].result().topic_id)

    def _note(self, error: KafkaError) -> None:
        if error.code() == KafkaError._ALL_BROKERS_DOWN:
            self._all_down = True
        else:
            self._problem = error

    def _explanation(self) -> str:
        problem = self._problem
        cause = f"no answer in {sum(TIMEOUTS):g} s" if problem is None else problem.str()
        secured = problem and problem.code() in (KafkaError._AUTHENTICATION, KafkaError._SSL)
        fix = "the SASL and TLS settings" if secured else "the address, and that the broker runs"
        return f"cannot reach Kafka at {self._broker}: {cause}. Check {fix}"


def absence(name: str, topics: Iterable[str]) -> str:
    """Say that a topic does not exist, and which one may be meant."""
    near = difflib.get_close_matches(name, topics, 1)
    return f"Topic {name!r} does not exist" + (f" (there is {near[0]!r})" if near else "")
