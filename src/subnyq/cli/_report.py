"""What the commands print: a few lines for people, or JSON for scripts."""

import json
import math
import re
import sys
from typing import Any

EXPECTED = (ValueError, TypeError, OSError, ImportError, MemoryError, FloatingPointError)


def show_progress(as_json: bool) -> bool:
    return sys.stderr.isatty() and not as_json


def _plain(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _as_flags(message: str) -> str:
    """The library's messages name arguments as Python spells them."""
    names = "coil_axis|max_iter|max_bytes|density_weights|time_per_frame|(?<=[Gg]ive )(?:center|flat)"
    return re.sub(
        rf"(?:^|(?<= ))({names})(?=[ =,]|$)", lambda found: "--" + found[1].replace("_", "-"), message
    )


def report(record: dict[str, Any], lines: dict[str, str], as_json: bool) -> None:
    """Warnings, which `record` may list, go to standard error either way."""
    for message in record.get("warnings", ()):
        print(f"subnyq: warning: {_as_flags(message)}", file=sys.stderr)
    if as_json:
        print(json.dumps(_plain(record)), flush=True)
        return
    width = max(map(len, lines)) + 2
    for key, text in lines.items():
        print(f"{key + ':':{width}}{text}", flush=True)


def complain(error: BaseException, as_json: bool, source: str | None = None) -> None:
    if isinstance(error, OSError) and error.filename:
        message = f"{error.filename}: {error.strerror}"
    else:
        message = " ".join(str(error).split()) or type(error).__name__
    message = _as_flags(message)
    where = "" if source is None or source in message else f"{source}: "
    print(f"subnyq: error: {where}{message}", file=sys.stderr)
    if as_json:
        print(json.dumps({"error": message} | ({} if source is None else {"input": source})), flush=True)
