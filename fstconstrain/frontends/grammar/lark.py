"""Lark's notation.

Statements are gathered first and their bodies read afterwards. So `%ignore` and templates may come
after their uses, and a template is instantiated by reading its body again with new arguments.
"""

import re
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass

from fstconstrain.expression import build, charset
from fstconstrain.expression.nodes import Choice, Expression, Sequence
from fstconstrain.frontends.grammar.form import Rules, Symbol, opaque
from fstconstrain.frontends.grammar.lark_library import LAZY_FORMS, LIBRARY
from fstconstrain.frontends.grammar.lark_terminals import any_case, join_terminals, unescaped_regex
from fstconstrain.frontends.grammar.lexing import Lexer, Lexicon, Notes, Spelling, lex_as_lark
from fstconstrain.frontends.grammar.reader import COUNTS, HEX_ESCAPE, REGEX, SPECIAL_TOKEN, Reader
from fstconstrain.frontends.grammar.source import Lexeme, Source
from fstconstrain.limits import check_limit

_COMMENT = r"(?:\#|//)[^\r\n]*+"
_GAP = rf"\s*+ (?: {_COMMENT} \s*+ )*+"
# Only with the flag x may a regex run over several lines.
_MAY_BE_REGEX = r"/ (?: [^/\\\r\n] | \\. )*+ (?: / | (?: [^/\\] | \\. )*+ / [imslu]*+ x )"
_ESCAPE = re.compile(rf"\\(?:{HEX_ESCAPE}|.)")
_SIMPLE_ESCAPES = dict(zip('\\"nftr', '\\"\n\f\t\r', strict=True))


@dataclass
class _Definition:
    parameters: list[str]
    bodies: list[int]
    """The index of each body's first lexeme. `%extend` adds to them."""
    imported: str | None = None
    """The pattern of a terminal from the library."""
    priority: int = 0


class LarkReader(Reader):
    """Reads `start: "a" NAME*`."""

    SYNTAX = re.compile(
        rf"""(?: [^\S\r\n]++ | \\[ ]*+(?:\r\n?|\n) )* (?>{_COMMENT})?
        (?: [\r\n] (?>{_GAP}) (?=\|) )?
        (?: (?P<name> [^\W\d]\w*+ )
          | (?P<string> "[^"\\\r\n]*+(?:\\[^\r\n][^"\\\r\n]*+)*+"i? )
          | (?P<counts>{COUNTS})
          | (?P<mark> -> | \.\. | [|()\[\]{{}}?*+:,.~!] )
          | (?P<newline> [\r\n] {_GAP} )
          | (?P<regex> (?={_MAY_BE_REGEX}) {REGEX} )
          | (?P<number> [+-]?[0-9]++ ) | (?P<directive> %\w++ )
          | (?P<special>{SPECIAL_TOKEN}) | (?P<end>\Z) | (?P<stray>.) )""",
        re.VERBOSE | re.DOTALL,
    )
    ENDS_ALTERNATIVE = frozenset({"|", ")", "]", "->", "newline", "end"})

    def __init__(self, source: Source, embedded: Mapping[str, Expression]) -> None:
        super().__init__(source, embedded)
        self._definitions: dict[str, _Definition] = {}
        self._ignore_bodies: list[int] = []
        self._ignored = build.EMPTY
        self._declared: set[str] = set()
        self._notes = Notes()
        self._instances: dict[tuple[Expression, ...], Symbol] = {}
        self._unread: deque[tuple[Symbol, _Definition, list[Expression], int]] = deque()
        # These describe the body that is being read.
        self._in_terminal = False
        self._arguments: dict[str, Expression] = {}
        self._template_depth = 0

    def read(self, start: str | None) -> tuple[Rules, Symbol]:
        while not self.take("end"):
            if not self.take("newline"):
                self._statement()
        self._read_ignored()
        for name, definition in self._definitions.items():
            if not definition.parameters:
                self._unread.append((self.symbols[name], definition, [], 0))
        self._read_definitions()
        for name, symbol in list(self.symbols.items()):
            if name in self.embedded:
                leaf = opaque(self.embedded[name], symbol.offset)
                self.rules[symbol] = leaf if symbol.terminal else self._then_ignored(leaf)
            elif name in self._definitions and self._definitions[name].parameters:
                del self.symbols[name]
            elif name in self._declared and name not in self._definitions:
                self._read_declared(symbol)
        rules, root = self.finish("start" if start is None else start)
        self._root = root
        self._notes.parts = {symbol: body for symbol, body in rules.items() if symbol.terminal}
        self._notes.priorities = {name: each.priority for name, each in self._definitions.items()}
        join_terminals(rules, self.source)
        if self._ignored is build.EMPTY:
            return rules, root
        whole = Symbol(root.name, root.offset)
        rules[whole] = build.sequence(self._ignored, self._then_ignored(root))
        return rules, whole

    def lexed(self, lexer: Lexer) -> Expression | None:
        if lexer == "none" and not self.is_indented:
            return None
        return lex_as_lark(Lexicon(self.rules, self._root, self._notes), lexer, self.source)

    def _read_declared(self, symbol: Symbol) -> None:
        if symbol.name not in ("_INDENT", "_DEDENT"):
            reason = (
                f"{symbol.name!r} is declared but undefined, and only _INDENT and _DEDENT are "
                f"built in; give it a meaning with embed={{{symbol.name!r}: ...}}, or define it"
            )
            raise self.source.error(reason, symbol.offset)
        self.rules[symbol], self.is_indented = build.EMPTY, True
        self._notes.marks.add(symbol)

    def is_terminal(self, name: Lexeme) -> bool:
        return name.text.lstrip("_")[:1].isupper()

    def _statement(self) -> None:
        _, directive, offset = self.peek()
        if not self.take("directive"):
            self._definition("")
        elif directive in ("%override", "%extend"):
            self._definition(directive)
        elif directive == "%ignore":
            self._ignore_bodies.append(self._skip_body())
        elif directive == "%import":
            self._import()
        elif directive == "%declare":
            while self.peek().kind == "name":
                self._declared.add(self.expect("name", "a name").text)
        else:
            raise self.source.error(f"{directive[:40]} is not a directive of Lark's", offset)
        self._end_of_statement()

    def _end_of_statement(self) -> None:
        if self.peek().kind not in ("newline", "end"):
            raise self.unexpected("the end of the line")

    def _definition(self, directive: str) -> None:
        while self.take("?") or self.take("!"):
            pass
        name = self.expect("name", 'a rule such as start: "text"')
        parameters = [lexeme.text for lexeme in self._names("}")] if self.take("{") else []
        if len(set(parameters)) < len(parameters):
            raise self.source.error("two parameters of this template share a name", name.offset)
        priority = self.expect("number", "a priority").text[:18] if self.take(".") else "0"
        self.expect(":", "':'")
        definition = _Definition(parameters, [self._skip_body()], priority=int(priority))
        known = self._definitions.get(name.text)
        if not directive:
            self._define(name, definition)
        elif known is None:
            reason = f"{directive} needs an earlier definition of {name.text!r}"
            raise self.source.error(reason, name.offset)
        elif directive == "%override":
            self._definitions[name.text] = definition
        elif parameters == known.parameters:
            known.bodies += definition.bodies
        else:
            raise self.source.error("%extend must keep the template's parameters", name.offset)

    def _define(self, name: Lexeme, definition: _Definition) -> None:
        if self._definitions.setdefault(name.text, definition) != definition:
            raise self.redefined(name, "use %extend or %override")
        self.symbol(name)

    def _names(self, closer: str) -> list[Lexeme]:
        names = [self.expect("name", "a name")]
        while self.take(","):
            names.append(self.expect("name", "a name"))
        self.expect(closer, f"',' or {closer!r}")
        return names

    def _skip_body(self) -> int:
        first = self.at
        self.skip_to(("newline", "end", "stray"))
        if self.peek().kind == "stray":
            raise self.unexpected("a name, a string, a /regex/ or a group")
        return first

    def _import(self) -> None:
        module = self.peek()
        if module.text not in LIBRARY:
            reason = "only common and unicode can be imported; paste the rules in, or use embed"
            raise self.source.error(reason, module.offset)
        self.at += 1
        if self.take("("):
            imports = [(name, name) for name in self._names(")")]
        else:
            self.expect(".", "'.' or '('")
            name = self.expect("name", "the name of a terminal")
            imports = [(name, self.expect("name", "a new name") if self.take("->") else name)]
        for name, alias in imports:
            pattern = LIBRARY[module.text].get(name.text)
            if pattern is None:
                known = ", ".join(LIBRARY[module.text])
                reason = f"{module.text} has no {name.text!r}; choose from {known}"
                raise self.source.error(reason, name.offset)
            self._define(alias, _Definition([], [], pattern))

    def _read_ignored(self) -> None:
        if self._ignore_bodies:
            offset = self.lexemes[self._ignore_bodies[0]].offset
            for body in self._ignore_bodies:
                self._notes.ignored.append(one := Symbol("%ignore", offset, terminal=True))
                self._unread.append((one, _Definition([], [body]), [], 0))
            self._ignored = run = Symbol("%ignore", offset, terminal=True)
            self.rules[run] = build.repeat(build.choice(self._notes.ignored))

    def _read_definitions(self) -> None:
        lexemes_read = 0
        while self._unread:
            symbol, definition, arguments, self._template_depth = self._unread.popleft()
            self._in_terminal = symbol.terminal
            self._arguments = dict(zip(definition.parameters, arguments, strict=True))
            options = []
            if definition.imported:
                imported = self.regex(f"/{definition.imported}/", symbol.offset)
                self._notes.spellings[imported] = Spelling(definition.imported, "", False)
                if lazy := LAZY_FORMS.get(definition.imported):
                    self._notes.in_part[imported] = Spelling(lazy, "", False)
                options.append(imported if symbol.terminal else self._then_ignored(imported))
            for first in definition.bodies:
                self.at = first
                options.append(self.alternatives())
                self._end_of_statement()
                lexemes_read += self.at - first + 1
                check_limit("max_states", lexemes_read // 2, "the grammar, with its templates,")
            if len(options) > 1 and type(options[0]) is Choice:
                options[:1] = options[0].options  # Lark sorts them together with the extensions.
            self.rules[symbol] = build.choice(options)

    def alternative(self) -> Expression:
        items = super().alternative()
        if self.take("->"):
            self.expect("name", "an alias")
        return items

    def bounds(self) -> tuple[int, int | None] | None:
        offset = self.peek().offset
        if not self.take("~"):
            return super().bounds()
        low = self.expect("number", "a count").text
        high = self.expect("number", "a count").text if self.take("..") else low
        if "-" in low + high:
            raise self.source.error("a count cannot be negative", offset)
        return self.counts(low, high, offset)

    def atom(self) -> Expression:
        lexeme = self.peek()
        if lexeme.kind == "(":
            return self.group(")")
        if lexeme.kind == "[":
            return build.optional(self.group("]"))
        value, offset = self._value(0), lexeme.offset
        if isinstance(value, Symbol):
            self._check_arguments(value, 0, offset)
            if self._in_terminal and not value.terminal:
                reason = f"a terminal cannot hold the rule {value.name!r}; make both rules"
                raise self.source.error(reason, offset)
        return value if self._in_terminal else self._then_ignored(value, offset)

    def _then_ignored(self, value: Expression, offset: int = 0) -> Expression:
        """Put the ignored text after a terminal. Having it on one side keeps it unambiguous."""
        if isinstance(value, Symbol) and not value.terminal:
            return value
        mention = Sequence((value,) if self._ignored is build.EMPTY else (value, self._ignored))
        self._notes.mentions[mention] = value, offset
        return mention

    def _value(self, depth: int) -> Expression:
        """Read what a template can take as an argument."""
        lexeme = self.peek()
        if lexeme.kind == "string" and self.lexemes[self.at + 1].kind == "..":
            self.at += 2
            return self._range(lexeme, self.expect("string", "the range's last character"))
        if lexeme.kind in ("string", "regex", "special"):
            return self.leaf()
        self.expect("name", "a name, a string, a /regex/ or a group")
        value = self._arguments.get(lexeme.text) or self.symbol(lexeme)
        if not self.take("{"):
            return value
        self.check_nesting(self._template_depth + depth + 1)
        arguments = [self._value(depth + 1)]
        while self.take(","):
            arguments.append(self._value(depth + 1))
        self.expect("}", "',' or '}'")
        return self._instance(value, arguments, lexeme)

    def _instance(self, template: Expression, arguments: list[Expression], use: Lexeme) -> Symbol:
        if not isinstance(template, Symbol) or template.name not in self._definitions:
            raise self.source.error(f"the template {use.text!r} is undefined", use.offset)
        self._check_arguments(template, len(arguments), use.offset)
        key = (template, *arguments)
        if key not in self._instances:
            name = f"{template.name}{{...}}"
            instance = self._instances[key] = Symbol(name, template.offset, template.terminal)
            definition = self._definitions[template.name]
            self._unread.append((instance, definition, arguments, self._template_depth + 1))
        return self._instances[key]

    def _check_arguments(self, symbol: Symbol, given: int, offset: int) -> None:
        definition = self._definitions.get(symbol.name)
        if definition and len(definition.parameters) != given:
            wanted = len(definition.parameters)
            reason = f"{symbol.name!r} takes {wanted} template argument(s), not {given}"
            raise self.source.error(reason, offset)

    def make_leaf(self, lexeme: Lexeme) -> Expression:
        kind, text, offset = lexeme
        if kind == "special":
            return self.special_token(lexeme)
        if kind == "string":
            string = self._string(lexeme)
            flags = text[text.rindex('"') + 1 :]
            leaf = any_case(string, offset) if flags else build.literal(string)
            self._notes.spellings[leaf] = Spelling(string, flags, True)
        else:
            leaf = self.regex(text, offset)
            pattern, _, flags = text[1:].rpartition("/")
            self._notes.spellings[leaf] = Spelling(unescaped_regex(pattern), flags, False)
        return leaf

    def _range(self, first: Lexeme, last: Lexeme) -> Expression:
        low, high = self._string(first), self._string(last)
        if len(low) != 1 or len(high) != 1 or "i" in (first.text[-1], last.text[-1]):
            reason = 'a range runs between two single characters, as in "a".."z"'
            raise self.source.error(reason, first.offset)
        if low > high:
            raise self.backwards(low, high, first.offset)
        members = charset.from_ranges([(ord(low), ord(high))])
        leaf = self.leaves.setdefault(f"{first.text}..{last.text}", build.chars(members))
        self._notes.spellings[leaf] = Spelling(f"[{re.escape(low)}-{re.escape(high)}]", "", False)
        return leaf

    def _string(self, lexeme: Lexeme) -> str:
        def unescape(match: re.Match[str]) -> str:
            escape, offset = match[0], lexeme.offset + 1 + match.start()
            if len(escape) > 2:
                return self.hex_character(escape, offset)
            if escape[1] in "xuU":
                raise self.source.error(f"{escape} lacks some of its hex digits", offset)
            return _SIMPLE_ESCAPES.get(escape[1], escape)  # Lark keeps any other backslash.

        text = lexeme.text.removesuffix("i")[1:-1]
        return _ESCAPE.sub(unescape, text) if "\\" in text else text
