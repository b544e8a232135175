"""Names made safe to show."""

import re

# Control characters, line separators, overrides of the direction of writing, and bytes that did not decode.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """`text` with escapes in place of whatever a terminal would act on, or could not show."""
    return _UNSAFE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)
