"""What each part of the adaptive method is worth: its interval score with that part switched off.

The product has no switches. So each part is an edit of one module's source, which is compiled
into a copy of the package and run there. Changes under about 1% are mostly chance.
This needs Cython and a C compiler.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from statistics import geometric_mean

import nexcp_stream as nx

from .ablation_cases import scores
from .timing import table

PACKAGE = Path(nx.__file__).parent
KERNELS = Path("nexcp_stream", "core", "adaptive")
DIRECTIVES = "annotation_typing=False,auto_pickle=False,cdivision=True,cpow=True,infer_types=True"


def _constant(module: str, name: str, value: str) -> tuple[str, str, str]:
    return module, "\n\nclass " + module.title(), f"\n{name} = {value}\n\nclass {module.title()}"


def _expert(name: str) -> tuple[str, str, str]:
    loss = "average.flush(decay * self.losses[index] + w * loss)"
    return "blend", loss, f"1e200 if index % EXPERTS == {name} else {loss}"


# For each part: its module, some text in it, and the text that switches the part off.
PARTS: dict[str, tuple[str, str, str]] = {
    "Centre": ("centre", "point + correction", "point"),
    "Its quick regression": ("centre", "quick = math.exp(", "quick = 0.0 * math.exp("),
    "Its steady regression": ("centre", "steady = math.exp(", "steady = 0.0 * math.exp("),
    "Its gate for no correction": ("centre", "plain = math.exp(", "plain = 0.0 * math.exp("),
    "Scale": ("scale", "unit * math.exp(exponent)", "unit"),
    "Network": _constant("shape", "START", "2**40"),
    "Replay": _constant("network", "REPLAYS", "0"),
    "Polyak averaging": _constant("network", "SMOOTHING", "1.0"),
    "Expert around the prediction": _expert("PLAIN"),
    "Expert around zero": _expert("LABELS"),
    "Expert around the latest target": _expert("LATEST"),
    "Best expert alone at low levels": ("ends", "share >= experts.share:", "share >= 0.0:"),
    "Trim": _constant("feedback", "TRIM_STEP", "0.0"),
    "Widening by the debt": _constant("feedback", "WIDENING_PER_MISS", "0.0"),
    "Seasons": _constant("history", "SHORTEST", "LONGEST + 1"),
    "Second season": ("seasons", "self._strongest(self.second, self.first, shortest)", "0"),
    "Season of the volatility": ("scale", "past.volatility.first", "past.seasons.first"),
    "Exchange of features": _constant("covariates", "CHANCE", "1e300"),
    "Low weight of early labels": ("method", "MATURE = 300.0", "MATURE = 1.0"),
    "Floor at zero": ("screen", "return 0.0 if self.pos", "return -math.inf if self.pos"),
    "Ends on ties": ("method", "self.ties.add(y, w)", "pass"),
    "Screen for sentinels": _constant("screen", "WILD", "1e300"),
    "Thinning of batches": _constant("screen", "SAMPLED", "1e300"),
    "Wait for enough batches": _constant("screen", "BATCHES", "0.0"),
    "Fallback": ("method", "self._fall_back(notes, point, steps, doubt)", "math.inf"),
    "Its own period": ("fallback", "= self._find_period()", "= self.second"),
    "Its test of a period": _constant("fallback", "CLEAR", "0.0"),
    "Its uneven tails": ("fallback", "found[0], found[1]", "self.excess, self.excess"),
    "Its shift of the ends": ("ends", "if tolerance < math.inf:", "if tolerance < 0.0:"),
    "Trial of unknown features": ("method", "self._sensitivity(notes, point)", "0.0, 0.0"),
}


def edited(part: str) -> tuple[Path, str]:
    """Return the module that holds a part, and its source without that part."""
    module, old, new = PARTS[part]
    path = KERNELS / f"{module}.py"
    source = (PACKAGE.parent / path).read_text(encoding="utf-8")
    if source.count(old) != 1:
        raise SystemExit(f"{path} must hold {old!r} just once; bring PARTS up to date")
    return path, source.replace(old, new)


def scores_without(part: str, data: Path) -> dict[str, list[float]]:
    """Score a copy of the package that lacks one part."""
    path, source = edited(part)
    with tempfile.TemporaryDirectory() as folder:
        for each in (PACKAGE, Path(__file__).parent):
            shutil.copytree(each, Path(folder, each.name))
        Path(folder, path).write_text(source, encoding="utf-8")
        built = path.with_suffix(sysconfig.get_config_var("EXT_SUFFIX"))
        link = [*sysconfig.get_config_var("LDSHARED").split(), "-fPIC", "-O1", "-ffp-contract=off"]
        score = "from benchmarks.ablation import _report; _report()"
        for command in (
            [sys.executable, "-m", "cython", "-3", "-X", DIRECTIVES, "-I.", path],
            [*link, f"-I{sysconfig.get_paths()['include']}", path.with_suffix(".c"), "-o", built],
            [sys.executable, "-c", score, data.resolve()],
        ):
            output = subprocess.check_output(list(map(os.fspath, command)), cwd=folder)
    found: dict[str, list[float]] = json.loads(output)
    return found


def _report() -> None:
    print(json.dumps(scores(Path(sys.argv[1]))))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder that holds streams/")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"some of: {', '.join(PARTS)}")
    options = parser.parse_args()
    whole = scores(options.data)

    def row(part: str) -> list[str]:
        found = scores_without(part, options.data)
        ratios = ([a / b for a, b in zip(found[case], whole[case], strict=True)] for case in whole)
        return [part, *(f"{geometric_mean(each) - 1:+.1%}" for each in ratios)]

    table(["The score without", *whole], map(row, options.parts or PARTS))


if __name__ == "__main__":
    main()
