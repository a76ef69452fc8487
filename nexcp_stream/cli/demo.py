"""``nexcp demo``: a real stream, a forecast, and the paper's changepoint simulation."""

import click


@click.command()
def demo() -> None:
    """Show the method on real data and on a simulation. It needs no network."""
    from .demo_text import lines

    for line in lines():
        click.echo(line)
