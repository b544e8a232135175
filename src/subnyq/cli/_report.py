"""What the commands print: a few lines for people, or JSON for scripts."""

import contextlib
import json
import math
import re
import sys
import warnings
from collections.abc import Iterator
from typing import Any, TextIO

from .._core import ReconstructionWarning
from ..io import printable

EXPECTED = (ValueError, TypeError, OSError, ImportError, MemoryError, FloatingPointError)


def show_progress(as_json: bool) -> bool:
    return sys.stderr.isatty() and not as_json


def _plain(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _as_flags(message: str, source: str | None = None) -> str:
    """The library's messages name arguments as Python spells them. Names of files and quoted text stay."""
    names = "coil_axis|time_axis|virtual_coils|map_sets|max_iter|max_bytes|"
    names += "density_weights|time_per_frame|(?<=[Gg]ive )(?:center|flat|noise)"
    kept = [
        r"^[^:]*\.[A-Za-z]\w*(?=[: ])",
        r"'[^']*'",
        r"\S*\.[A-Za-z]\S*",
        *map(re.escape, filter(None, [source])),
    ]
    return re.sub(
        rf"{'|'.join(kept)}|(?:^|(?<= ))({names})(?=[ =,]|$)",
        lambda found: "--" + found[1].replace("_", "-") if found[1] else found[0],
        message,
    )


def _say(line: str, stream: TextIO) -> None:
    """Names come from files and folders, and may hold what a terminal would act on or cannot show."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    print(printable(line).encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def announce(warning: object) -> None:
    """On a line of its own, if a progress bar is showing."""
    bars = sys.modules.get("tqdm")
    with (
        bars.tqdm.external_write_mode(sys.stderr)
        if bars and sys.stderr.isatty()
        else contextlib.nullcontext()
    ):
        _say(f"subnyq: warning: {_as_flags(str(warning))}", sys.stderr)


@contextlib.contextmanager
def announcing() -> Iterator[list[Warning]]:
    """Prints each of our warnings as it arises, once, and gathers them in a list."""
    caught: list[Warning] = []
    usual = warnings.showwarning

    def show(message: Any, category: type[Warning], *more: Any, **options: Any) -> None:
        if not issubclass(category, ReconstructionWarning):
            usual(message, category, *more, **options)
        elif str(message) not in map(str, caught):
            caught.append(message)
            announce(message)

    with warnings.catch_warnings(action="always", category=ReconstructionWarning):
        warnings.showwarning = show
        yield caught


def report(record: dict[str, Any], lines: dict[str, str], as_json: bool) -> None:
    if as_json:
        print(json.dumps(_plain(record)), flush=True)
        return
    width = max(len(printable(key)) for key in lines) + 2
    for key, text in lines.items():
        _say(f"{printable(key) + ':':{width}}{text}", sys.stdout)


def complain(error: BaseException, as_json: bool, source: str | None = None) -> None:
    if isinstance(error, OSError) and error.filename:
        message = f"{error.filename}: {error.strerror}"
    else:
        message = _as_flags(re.sub(r"\s*\n\s*", " ", str(error)).strip(), source) or type(error).__name__
    where = "" if source is None or printable(source) in printable(message) else f"{source}: "
    _say(f"subnyq: error: {where}{message}", sys.stderr)
    if as_json:
        print(json.dumps({"error": message} | ({} if source is None else {"input": source})), flush=True)
