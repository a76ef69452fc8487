"""Where records come from and go to: files, standard input and Kafka."""

__all__: list[str] = []
