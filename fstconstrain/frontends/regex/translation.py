"""From the text of a pattern to an expression."""

from fstconstrain.errors import ConstraintError
from fstconstrain.expression.nodes import Expression
from fstconstrain.frontends.regex.anchors import fold_for_fullmatch, fold_for_search
from fstconstrain.frontends.regex.census import Census
from fstconstrain.frontends.regex.ecma import EcmaParser
from fstconstrain.frontends.regex.parser import Parser
from fstconstrain.frontends.regex.python import FLAGS, PythonParser
from fstconstrain.frontends.regex.resolve import resolve_assertions
from fstconstrain.limits import too_deep


def translate(pattern: str, flags: str = "") -> Expression:
    """Return the texts that a Python pattern matches in full.

    `flags` holds letters as in `(?ims)`. Assertions see only the text that the pattern matches,
    wherever the expression is put.
    """
    if flags and not set(flags) <= set(FLAGS):
        raise ConstraintError(f"regex flags must be among {', '.join(FLAGS)}, not {flags!r}")
    return _translate(PythonParser(pattern, flags), is_search=False)


def translate_search(pattern: str) -> Expression:
    """Return the texts in which an ECMA-262 pattern is found, as JSON Schema's `pattern` asks."""
    return translate_found(EcmaParser(pattern))


def translate_found(parser: Parser) -> Expression:
    """Return the texts in which the pattern of a parser, of any dialect, is found."""
    return _translate(parser, is_search=True)


def _translate(parser: Parser, *, is_search: bool) -> Expression:
    try:
        tree = parser.parse()
        if not (is_search or parser.asserts):
            return tree
        census = Census()
        if is_search:
            tree = fold_for_search(tree, census)
        if not (parser.asserts and census.add(tree)):
            return tree
        tree = fold_for_fullmatch(tree, census)
        census = Census()  # The lookbehinds that were folded away must not count.
        if not census.add(tree):
            return tree
        if parser.tokens_at is not None:
            raise parser.error(
                "whole tokens cannot share a pattern with lookarounds, word boundaries or inner "
                "anchors; make two constraints and join them with +",
                parser.tokens_at,
            )
        return resolve_assertions(tree, census)
    except RecursionError:
        raise too_deep() from None
