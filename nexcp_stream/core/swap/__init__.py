"""The full and jackknife+ methods: least squares under the paper's swap of tags.

`draw` draws K, `refit` exchanges the tags, `full` and `jackknife` hold the closed forms, and `ends`
takes the weighted quantiles of what those give.
"""

__all__: list[str] = []
