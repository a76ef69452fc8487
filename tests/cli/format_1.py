"""The script that froze a run in mid-file, as ``format_1.nexcp.gz``. It is never made again.

Its series are also what Kafka's snapshots hold.

    python -m tests.cli.format_1
"""

import contextlib
import gzip
import tempfile
from pathlib import Path

from ..stream.streams import late_records
from .commands import nexcp, write

FIXTURE = Path(__file__).with_suffix(".nexcp.gz")
LINE = "run in.csv --target y --id id --key shop --time t --half-life 5h --max-age 1h --lags 1"
SAVING = f"{LINE} --checkpoint state --plot out.svg"


def write_input(rows):
    # Rounded, so that no platform's last digit can make it another file.
    records = [
        {name: round(value, 3) if type(value) is float else value for name, value in record.items()}
        for record in late_records(100)[:rows]
    ]
    write("in.csv", records, ["id", "shop", "t", "a", "b", "y"])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_input(100)
        nexcp(SAVING)
        FIXTURE.write_bytes(gzip.compress(Path("state").read_bytes(), mtime=0))
