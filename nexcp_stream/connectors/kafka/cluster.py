"""What a worker asks of the cluster before it starts: whether it answers, its topics and rights."""

import difflib
import logging
from collections.abc import Iterable, Mapping

from confluent_kafka import Consumer, KafkaError, KafkaException, Producer, TopicCollection
from confluent_kafka.admin import AclOperation, AdminClient, NewTopic, TopicMetadata

from . import topics
from .config import ClientConfig
from .errors import WorkerError, logger
from .topics import Place

# Seconds for each attempt. The last is made only if the brokers are silent, not if they refuse.
TIMEOUTS = 1.0, 2.0, 5.0
# The rights that a worker needs on a topic, by Kafka's names for them.
RIGHTS = {
    "Read": AclOperation.READ,
    "Write": AclOperation.WRITE,
    "DescribeConfigs": AclOperation.DESCRIBE_CONFIGS,
}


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
            self._settings = config.of("producer") | own
            self.admin = AdminClient(self._settings)
        except KafkaException as error:
            raise ValueError(f"the client settings are refused: {error.args[0].str()}") from None

    def topics(self) -> dict[str, TopicMetadata]:
        """Return the topics by name, or say within seconds why the cluster does not."""
        self._all_down = False
        for attempt, timeout in enumerate(TIMEOUTS):
            try:
                return dict(self.admin.list_topics(timeout=timeout).topics)
            except KafkaException:
                self.admin.poll(0)
            if attempt and self._all_down:
                break
        raise UnreachableError(self._explanation())

    def spans(self, places: list[Place]) -> dict[Place, range]:
        """Return the offsets that can be read. Even for no partition, the cluster must answer."""
        self.admin.poll(0)  # Or the errors of an outage would pile up.
        if not places:
            self.admin.describe_cluster(request_timeout=TIMEOUTS[-1]).result()
        return topics.spans(self.admin, places, TIMEOUTS[-1])

    def create(
        self, names: Iterable[str], like: TopicMetadata, settings: Mapping[str, str]
    ) -> None:
        """Create topics with the partitions and replicas of another, unless they exist."""
        shape = len(like.partitions), len(like.partitions[0].replicas)
        for name in sorted(set(names) - self.topics().keys()):
            try:
                new = NewTopic(name, *shape, config=dict(settings))
                self.admin.create_topics([new])[name].result()
                logger.info("Created topic %s with %d partitions", name, shape[0])
            except KafkaException as error:
                code = error.args[0].code()
                if code == KafkaError.TOPIC_AUTHORIZATION_FAILED:
                    raise denied("Create", f"topic {name!r}") from None
                if code != KafkaError.TOPIC_ALREADY_EXISTS:
                    raise WorkerError(
                        f"cannot create topic {name!r}: {error.args[0].str()}"
                    ) from None

    def require(self, rights: Mapping[str, Iterable[str]]) -> None:
        """Name the first right on a topic that the worker lacks. A topic need not exist yet."""
        answers = self.admin.describe_topics(
            TopicCollection(list(rights)),
            include_authorized_operations=True,
            request_timeout=topics.TIMEOUT,
        )
        for name, needed in rights.items():
            try:
                granted = answers[name].result().authorized_operations
            except KafkaException as error:
                # Either of Read and Write would allow the question.
                if error.args[0].code() == KafkaError.TOPIC_AUTHORIZATION_FAILED:
                    raise denied(" and ".join(needed), f"topic {name!r}") from None
                continue
            # Not every broker says which are granted.
            if granted is not None and AclOperation.ALL not in granted:
                lacking = [n for n in (*needed, "DescribeConfigs") if RIGHTS[n] not in granted]
                if lacking:
                    raise denied(" and ".join(lacking), f"topic {name!r}")

    def require_transactions(self, id: str) -> None:
        """Refuse a transactional id that the worker may not use."""
        try:
            Producer(self._settings | {"transactional.id": id}).init_transactions(TIMEOUTS[-1])
        except KafkaException as error:
            code = error.args[0].code()
            if KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED in (code, self._last_code()):
                raise denied("Write", f"transactional id {id!r}") from None

    def _last_code(self) -> int | None:
        return None if self._problem is None else int(self._problem.code())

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


def denied(right: str, resource: str) -> WorkerError:
    return WorkerError(f"Kafka denies the worker {right} on {resource}; grant that to its user")


def absence(name: str, existing: Iterable[str]) -> str:
    """Say that a topic does not exist, and which one may be meant."""
    near = difflib.get_close_matches(name, existing, 1)
    return f"Topic {name!r} does not exist" + (f" (there is {near[0]!r})" if near else "")
