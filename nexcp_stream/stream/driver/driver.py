"""The part of the driver that every source needs, even one without an end."""

from ..advice.findings import Findings
from ..advice.spellings import first_clash
from ..fields import Record
from ..loop import Loop
from ..results import Result
from .source import Source


class Driver:
    """Steps a loop, hands bad records back to their source, and watches the outcomes for advice.

    Without `reports` nobody will see how the intervals did, and outcomes are spared.
    """

    def __init__(self, loop: Loop, source: Source, *, reports: bool = True) -> None:
        self.loop, self.source = loop, source
        self.findings = Findings(loop.plan, as_flags=source.as_flags, model=loop.model)
        loop.attach(self.findings.watch if reports else None)

    def step(self, record: Record, row: int) -> tuple[Result, ...]:
        """Return what comes of a record, which is nothing for a bad one that is skipped."""
        try:
            return self.loop.step(record, row)
        except (TypeError, ValueError) as error:
            self.source.refuse(error)
            return ()

    def advise(self) -> None:
        """Give the advice that has not been given before."""
        if clash := first_clash(key for key, _ in self.loop.items()):
            self.loop.notice(f"the keys {clash}")
        self.findings.announce(self.loop.notice)
