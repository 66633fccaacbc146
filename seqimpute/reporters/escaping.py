"""Keeping names plain text in every format."""

import json
import re

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")


def without_controls(text: str) -> str:
    r"""Tabs, line ends and terminal codes spelled out, as in `\t` and `\x1b`."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def csv_field(text: str) -> str:
    """Quoted where needed, and with an apostrophe before what a spreadsheet would run."""
    text = without_controls(text)
    if text.lstrip().startswith(("=", "+", "-", "@")):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;]', text) else text


def json_string(text: str) -> str:
    return json.dumps(text)


def nexus_word(text: str) -> str:
    """Quoted unless plainly a word. Unquoted, an underscore is a space and a number an index."""
    if re.fullmatch(r"[A-Za-z][A-Za-z0-9.]*", text):
        return text
    return "'" + without_controls(text).replace("'", "''") + "'"
