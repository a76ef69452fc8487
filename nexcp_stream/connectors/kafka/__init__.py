"""The record loop between Kafka topics, on Quix Streams. It needs the ``kafka`` extra."""
