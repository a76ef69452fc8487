"""The full and jackknife+ methods: least squares under the paper's swap of tags."""

__all__: list[str] = []
