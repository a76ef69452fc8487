"""One output of results in its format, and how a checkpoint knows where that output stood."""

import mmap
import os
import zlib
from collections.abc import Callable, Iterable, Mapping
from datetime import tzinfo
from operator import attrgetter
from typing import Any

from ...checkpoint import drafts
from ...stream.schema import Schema
from .errors import WrongCall
from .merge import NewRow, merge_parquet, merge_text
from .parquet_writer import ParquetWriter
from .writers import CsvWriter, JsonLinesWriter

# The path and format of a file, its size, and the checksum of its end.
Mark = Mapping[str, Any]

_TAIL = 4096


class ResultFile:
    """A line for each result, with the columns of a schema.

    `types` gives Parquet the type of a column that holds the user's values, if it is not text.
    Such columns are copies of the input's cells, apart from the id and the key.
    """

    def __init__(
        self,
        path: str,
        format: str,
        schema: Schema,
        types: Mapping[str, type],
        zone: tzinfo | None = None,
    ) -> None:
        self.path, self.format = path, format
        self._schema, self._types, self._zone = schema, types, zone
        self._spell: Callable[[Any], Any] = schema.record if format == "jsonl" else schema.cells
        self._writer: Any = None
        self._held: list[Any] | None = None
        self._earlier: tuple[int, NewRow] | None = None
        self._draft: drafts.Draft | None = None
        self._is_marked = False  # Whether a checkpoint may count on the draft.

    @property
    def grows(self) -> bool:
        """Whether the file is whole after each line, and not only once it is closed."""
        return self.format != "parquet" and self._held is None

    def hold(self) -> None:
        """Keep the results until `close`, and write them in the order of their rows then."""
        self._held = []

    def open(self, offset: int | None = None, new_row: NewRow = int, *, grows: bool) -> None:
        """Begin the file, or continue it after `offset` bytes.

        Unless it `grows` in place, it is made anew as a draft, with any earlier rows under
        `new_row`. Until that is whole, the file stays as it was.
        """
        path = self.path
        if path != "-":
            drafts.clear(path)
        if not (grows and self.grows) and path != "-" and _can_draft(path):
            self._draft = drafts.Draft(path)
            self._earlier = (offset, new_row) if offset else None
            path, offset = self._draft.path, None
        elif offset and not self.grows:
            raise WrongCall(f"cannot write beside {path!r}; put it in a folder that can be written")
        if self.format == "csv":
            self._writer = CsvWriter(path, self._schema.names, offset=offset, copied=self._types)
        elif self.format == "jsonl":
            self._writer = JsonLinesWriter(path, offset=offset)
        else:
            types = {
                name: self._types.get(name, str) if kind is object else kind
                for name, kind, _ in self._schema.columns
            }
            self._writer = ParquetWriter(path, types, zone=self._zone)

    def write(self, results: Iterable[Any]) -> None:
        if self._held is None:
            self._writer.write_many(map(self._spell, results))
        else:
            self._held += results

    def flush(self) -> None:
        self._writer.flush()

    def close(self) -> None:
        """Finish the file. A draft with earlier rows waits for the checkpoint, and `publish`."""
        if self._writer is None:
            return
        writer, self._writer = self._writer, None
        with writer:
            for result in sorted(self._held or (), key=attrgetter("row")):
                writer.write(self._spell(result))
            if self.format != "parquet":
                writer.sync()
        if self._draft is None or self._earlier is None:
            self.publish()
        elif self.format == "parquet":
            merge_parquet(
                self.path, self._earlier[1], self._draft.path, sort=self._held is not None
            )
        else:
            merge_text(self.format, self.path, *self._earlier, self._draft.path)

    def discard(self) -> None:
        """Stop after a failure, and leave alone a file that has not been growing."""
        writer, self._writer = self._writer, None
        try:
            if writer is not None:
                writer.discard() if self.format == "parquet" else writer.close()
        finally:
            if self._draft is not None and not self._is_marked:
                self._draft.discard()

    def publish(self) -> None:
        if self._draft is not None:
            self._draft.publish()
            self._draft = None

    def recover(self, mark: Mark) -> None:
        """Publish the draft of a run that was killed just after its checkpoint."""
        for draft in drafts.left_over(self.path) if self.path != "-" else ():
            if not self.is_at(mark) and _is_at(draft, mark):
                drafts.put_in_place(draft, self.path)

    def mark(self, offset: int | None = None) -> dict[str, Any] | None:
        """Put the file on disk and describe its end, or an earlier place. A stream has no mark."""
        path = self.path if self._draft is None else self._draft.path
        self._is_marked = self._draft is not None
        if not self._is_file():
            return None
        if offset is None:
            offset = os.path.getsize(path) if self._writer is None else self._writer.sync()
        if not offset:
            return None
        tail = _tail(path, offset)
        return {"path": self.path, "format": self.format, "offset": offset, "tail": tail}

    def is_at(self, mark: Mark) -> bool:
        """Say whether this is the file of the mark, perhaps under another name and with more."""
        return self._is_file() and mark["format"] == self.format and _is_at(self.path, mark)

    def end(self) -> int:
        """Return the size of the whole lines in the file, if there is one."""
        if not self._is_file() or not os.path.getsize(self.path):
            return 0
        with (
            open(self.path, "rb") as file,
            mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data,
        ):
            return data.rfind(b"\n") + 1 or len(data)

    def _is_file(self) -> bool:
        return self.path != "-" and os.path.isfile(self.path)


def _can_draft(path: str) -> bool:
    return os.access(os.path.dirname(os.path.realpath(path)), os.W_OK)


def _is_at(path: str, mark: Mark) -> bool:
    offset = mark["offset"]
    is_long_enough = os.path.isfile(path) and os.path.getsize(path) >= offset
    return bool(is_long_enough and _tail(path, offset) == mark["tail"])


def _tail(path: str, offset: int) -> int:
    with open(path, "rb") as file:
        start = file.seek(max(offset - _TAIL, 0))
        return zlib.crc32(file.read(offset - start))
