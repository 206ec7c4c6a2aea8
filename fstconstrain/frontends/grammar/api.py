"""`grammar`: a text is read, trimmed, tested if asked, rid of left recursion, and linked."""

import os
import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path

from fstconstrain.automata import one_step
from fstconstrain.constraint import Constraint
from fstconstrain.errors import ConstraintError
from fstconstrain.expression.nodes import Expression
from fstconstrain.frontends.grammar.analysis import productive_nodes, trim
from fstconstrain.frontends.grammar.determinism import check_deterministic
from fstconstrain.frontends.grammar.form import Rules, Symbol, reachable
from fstconstrain.frontends.grammar.left_recursion import remove_left_recursion
from fstconstrain.frontends.grammar.linking import link
from fstconstrain.frontends.grammar.notations import Syntax, find_reader
from fstconstrain.frontends.grammar.source import GrammarError, Source
from fstconstrain.frontends.text_files import read_text
from fstconstrain.limits import bounded_recursion

_SHIPPED = {
    "arithmetic": "arithmetic.gbnf",
    "json": "json.gbnf",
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
) -> Constraint:
    """Make a constraint of the texts that a context-free grammar derives.

    Args:
        text: The grammar, a `Path` to it or its file's bytes; or the name of a shipped one:
            "json", "arithmetic", "sql" or "python_expression".
        syntax: The notation. None detects it from the first rule.
        deterministic: Refuse a grammar that is not LR(1) over code points.
        start: The start rule, if not `root` (GBNF), `start` (Lark) or the first (arrow).
        embed: Constraints that the grammar uses by name. One replaces a rule of the same name.

    Raises:
        GrammarError: With the line and column of what is wrong.
    """
    if start is not None and not isinstance(start, str):
        raise ConstraintError(f"start must be the name of a rule, not {start!r}")
    embedded = _checked_embed({} if embed is None else embed)
    text = read_text(text, "grammar")
    source = _source(text)
    with bounded_recursion():
        expressions = {name: constraint.expression for name, constraint in embedded.items()}
        reader = find_reader(syntax, source, _SHIPPED)(source, expressions)
        written, root = reader.read(start)
        rules = trim(written, root)
        if not rules:
            raise _empty_language(written, root, reader.source)
        if deterministic:
            check_deterministic(rules, root, reader.source, partial(_link_part, rules))
        return Constraint(
            link(remove_left_recursion(rules, root), root),
            description=f"grammar({text[:200]!r})",
            recipe=partial(grammar, text, syntax=syntax, start=start, embed=embedded),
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


def _source(text: str) -> Source:
    if text in _SHIPPED:
        return Source((Path(__file__).parent / "shipped" / _SHIPPED[text]).read_text("utf-8"))
    source = Source(text)
    if not text.isascii() and (surrogate := re.search("[\ud800-\udfff]", text)):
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
