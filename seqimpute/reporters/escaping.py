"""Escaping names, so that no format, terminal or spreadsheet takes them for anything but text."""

import json
import re

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")


def without_controls(text: str) -> str:
    r"""Tabs, line ends and terminal codes spelled out, as in `\t` and `\x1b`."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def shortened(text: str, longest: int) -> str:
    """Long names often differ only at their ends, so it is the middle that is left out."""
    half = longest // 2
    return text if len(text) <= longest else f"{text[:half]}\N{HORIZONTAL ELLIPSIS}{text[-half:]}"


def csv_field(text: str) -> str:
    """Quoted where needed. Text that a spreadsheet would run as a formula gets an apostrophe."""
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
