"""`grammar`: a text is read, trimmed, tested if asked, lexed, rid of left recursion, and linked."""

import os
import re
from collections.abc import Mapping
from functools import cache, partial
from pathlib import Path
from typing import get_args

from fstconstrain.automata import one_step
from fstconstrain.constraint import Constraint, tokens_named_by
from fstconstrain.errors import ConstraintError
from fstconstrain.expression.nodes import Expression
from fstconstrain.frontends.grammar._linker import link
from fstconstrain.frontends.grammar._walks import reachable
from fstconstrain.frontends.grammar.analysis import productive_nodes, trim
from fstconstrain.frontends.grammar.determinism import check_deterministic
from fstconstrain.frontends.grammar.form import Rules, Symbol
from fstconstrain.frontends.grammar.left_recursion import remove_left_recursion
from fstconstrain.frontends.grammar.lexing import Lexer
from fstconstrain.frontends.grammar.notations import Syntax, find_reader
from fstconstrain.frontends.grammar.picture import WrittenRules
from fstconstrain.frontends.grammar.source import GrammarError, Source
from fstconstrain.frontends.text_files import read_text
from fstconstrain.limits import bounded_recursion

_LEXERS = get_args(Lexer)
_SURROGATE = re.compile("[\ud800-\udfff]")
_SHIPPED_FOLDER = Path(__file__).parent / "shipped"
_SHIPPED = {
    "arithmetic": "arithmetic.gbnf",
    "json": "json.gbnf",
    "python": "python.lark",
    "python_expression": "python_expression.lark",
    "sql": "sql.lark",
}


@one_step
def grammar(
    text: str | bytes | os.PathLike[str],
    *,
    syntax: Syntax | None = None,
    deterministic: bool = False,
    start: str | None = None,
    embed: Mapping[str, Constraint] | None = None,
    lexer: Lexer = "auto",
) -> Constraint:
    """Make a constraint of the texts that a context-free grammar derives.

    Args:
        text: The grammar, a `Path` to it or its file's bytes; or the name of a shipped one:
            "json", "arithmetic", "sql", "python" or "python_expression".
        syntax: The notation, or a peer's dialect of one. None detects it from the text.
        deterministic: Refuse a grammar that is not LR(1) over code points.
        start: The start rule, if not `root` (GBNF), `start` (Lark) or the first (arrow).
        embed: Constraints that the grammar uses by name. One replaces a rule of the same name.
        lexer: Where a Lark grammar's terminals end. "dynamic", "contextual" and "basic" are Lark's
            lexers, and with "none" any split into terminals will do. "auto" is "dynamic", or with
            `_INDENT` "contextual", but lets free text end before the tag that closes it.

    Raises:
        GrammarError: With the line and column of what is wrong.
    """
    if start is not None and not isinstance(start, str):
        raise ConstraintError(f"start must be the name of a rule, not {start!r}")
    if lexer not in _LEXERS:
        raise ConstraintError(f"lexer must be one of {_LEXERS}, not {lexer!r}")
    embedded = {} if embed is None else _checked_embed(embed)
    text = read_text(text, "grammar")
    source = _source(text)
    with bounded_recursion():
        expressions = {name: constraint.expression for name, constraint in embedded.items()}
        if text == "python":
            expressions.setdefault("F_STRING", _f_string())
        reader = find_reader(syntax, source, _SHIPPED)(source, expressions)
        written, root = reader.read(start)
        expression = reader.lexed(_usual_lexer(text) if lexer == "auto" else lexer)
        as_written = WrittenRules(written, root, is_lexed=expression is not None)
        if expression is None or deterministic:
            rules = trim(written, root)
            if not rules:
                raise _empty_language(written, root, source)
            if deterministic and reader.is_indented:
                reason = "deterministic=True cannot test indentation; leave the option out"
                raise source.error(reason, root.offset)
            if deterministic:
                check_deterministic(rules, root, source, partial(_link_part, rules))
            expression = expression or link(remove_left_recursion(rules, root), root)
        return Constraint(
            expression,
            description=f"grammar({text[:200]!r})",
            recipe=partial(grammar, text, syntax=syntax, start=start, embed=embedded, lexer=lexer),
            draw=as_written.draw,
            named_tokens=tokens_named_by(embedded.values()) | reader.named_tokens,
        )


def _checked_embed(embed: object) -> dict[str, Constraint]:
    if not isinstance(embed, Mapping):
        raise ConstraintError(f"embed must map names to constraints, not be {type(embed).__name__}")
    for name, constraint in embed.items():
        if not isinstance(name, str) or not isinstance(constraint, Constraint):
            raise ConstraintError(
                f"embed must map names to constraints, but maps {name!r} to a "
                f"{type(constraint).__name__}; make one with json_schema, regex or choice"
            )
    return dict(embed)


def _usual_lexer(text: str) -> Lexer:
    if text not in _SHIPPED:
        return "auto"
    return "basic" if text == "python" else "none"


@cache
def _f_string() -> Expression:
    """It is a grammar of its own, since what is inside the quotes is lexed in another way."""
    return grammar(_SHIPPED_FOLDER / "python_f_string.lark", lexer="none").expression


def _source(text: str) -> Source:
    if text in _SHIPPED:
        return Source((_SHIPPED_FOLDER / _SHIPPED[text]).read_text("utf-8"))
    source = Source(text)
    if not text.isascii() and (surrogate := _SURROGATE.search(text)):
        raise source.error("a lone surrogate is not text; remove it", surrogate.start())
    return source


def _link_part(rules: Rules, terminal: Symbol) -> Expression:
    return link(reachable(rules, terminal), terminal)


def _empty_language(rules: Rules, start: Symbol, source: Source) -> GrammarError:
    productive = productive_nodes(rules)
    stuck = {symbol.name: symbol for symbol in reachable(rules, start) if symbol not in productive}
    named = [f"{name!r} (line {source.line(stuck[name].offset)})" for name in list(stuck)[:5]]
    reason = (
        f"the language is empty, since these rules can never finish: {', '.join(named)}"
        f"{' and more' if len(stuck) > len(named) else ''}; give one an alternative that ends"
    )
    return source.error(reason, start.offset)
