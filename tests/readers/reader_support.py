"""Checks on error messages that hold the facts a user needs, and leave the wording free."""

import re


def mentions(*facts):
    """A pattern for `match=` that needs every fact, in any order and letter case.

    A fact must be whole words, so 'line 1' is not found in 'line 14', nor '200' in '1,200'. The
    facts in a tuple must come in that order, which ties a number to the thing that it counts.
    """
    groups = [fact if isinstance(fact, tuple) else (fact,) for fact in facts]
    lookaheads = ["(?=" + "".join(".*" + _whole(fact) for fact in group) + ")" for group in groups]
    return "(?is)^" + "".join(lookaheads)


def _whole(fact):
    before = r"(?<!\w)(?<!\d,)" if fact[0].isalnum() else ""
    after = r"(?!\w|,\d)" if fact[-1].isalnum() else ""
    return before + re.escape(fact) + after


def assert_mentions(message, *facts):
    assert re.search(mentions(*facts), message), f"{message!r} lacks some of {facts}"


def refusal_of(outcome, path):
    """Check that a run refused `path` in one line with a remedy. Return what follows the path."""
    assert (outcome.status, outcome.out) == (1, "")
    line = re.fullmatch(
        rf"seqimpute: error: {re.escape(str(path))}[,:] (.+\. [A-Z].+)\n", outcome.err
    )
    assert line, outcome.err
    return line[1]
