"""Remove left recursion, which a top-down automaton cannot run, by the left-corner transform.

Write A+ for the non-empty texts of A. Among rules that can begin with one another, each is split as

    C+  =  seed(C)  |  B+ rest(C, B)  |  ...        with one such part for each B of the group

and then read from the bottom up: first a seed, then the rests that grow it into the goal A.

    A+          =  seed(B) grow(A, B)  |  ...
    grow(A, B)  =  rest(B, B)* ( rest(C, B) grow(A, C)  |  ...  |  the empty text if B is A )

For a group of one this is just `seed rest*`. Its size is at most quadratic in the group's, and an
unambiguous grammar stays unambiguous.
"""

from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Sequence
from functools import partial

from fstconstrain.expression import nodes
from fstconstrain.expression.build import EMPTY, NOTHING, choice, repeat, sequence
from fstconstrain.expression.nodes import Choice, Expression, Repeat, children
from fstconstrain.frontends.grammar._walks import components, left_corners, symbols_in
from fstconstrain.frontends.grammar.analysis import is_cycle, nullable_nodes, trim
from fstconstrain.frontends.grammar.form import Opaque, Rules, Symbol, opaque
from fstconstrain.frontends.grammar.nonempty import without_empty_text
from fstconstrain.limits import check_limit

# The non-empty texts of an expression: under a rule of the group, what follows that rule where it
# comes first, and under None, the texts that begin in any other way.
Split = dict[Symbol | None, Expression]


def remove_left_recursion(rules: Rules, start: Symbol) -> Rules:
    """Return trimmed rules for the same language. The given ones must be trimmed too."""
    nullable = nullable_nodes(rules)
    corners = {symbol: left_corners(body, nullable) for symbol, body in rules.items()}
    groups = [group for group in components(corners) if is_cycle(group, corners)]
    if not groups:
        return rules
    return trim(_Transform(rules, nullable, groups).rules_from(start), start)


class _Group:
    """Rules that can begin with one another.

    Those that can be nothing but one another have the same non-empty texts, and would make `grow`
    left-recursive in its turn. One of them, their leader, stands for all.
    """

    def __init__(self, splits: dict[Symbol, Split], nullable: Callable[[Expression], bool]) -> None:
        units = {
            member: [corner for corner, rest in split.items() if corner and nullable(rest)]
            for member, split in splits.items()
        }
        self.leader = {member: alike[0] for alike in components(units) for member in alike}
        self.seeds: list[tuple[Symbol, Expression]] = []
        self.rests: defaultdict[Symbol, list[tuple[Symbol, Expression]]] = defaultdict(list)
        for member, split in splits.items():
            for corner, rest in split.items():
                if corner is None:
                    self.seeds.append((self.leader[member], rest))
                else:
                    self.rests[self.leader[corner]].append((self.leader[member], rest))


class _Transform:
    """Makes only those new rules that the start rule turns out to reach."""

    def __init__(self, rules: Rules, nullable: set[Expression], groups: list[list[Symbol]]) -> None:
        self._rules = rules
        self._nullable = nullable
        self._size = 0
        self._make_body: dict[Symbol, Callable[[], Expression]] = {}
        self._nonempty_symbols: dict[Symbol, Symbol] = {}
        self._grow_symbols: dict[tuple[Symbol, Symbol], Symbol] = {}
        self._group_of: dict[Symbol, _Group] = {}
        for members in map(dict.fromkeys, groups):
            splits = {member: self._split(rules[member], members) for member in members}
            self._group_of.update(dict.fromkeys(members, _Group(splits, self._is_nullable)))

    def rules_from(self, start: Symbol) -> Rules:
        rules: Rules = {}
        pending = [start]
        while pending:
            symbol = pending.pop()
            if symbol not in rules:
                rules[symbol] = self._body(symbol)
                pending += symbols_in(rules[symbol])
        self._make_body.clear()  # It leads back here, and would wait for the collector.
        return rules

    def _body(self, symbol: Symbol) -> Expression:
        if symbol in self._make_body:
            return self._make_body[symbol]()
        if symbol not in self._group_of:
            return self._rules[symbol]
        if symbol in self._nullable:
            return choice([self._nonempty(symbol), EMPTY])
        return self._nonempty_body(symbol)

    def _new_symbol(self, like: Symbol, make_body: Callable[[], Expression]) -> Symbol:
        symbol = Symbol(like.name, like.offset)
        self._make_body[symbol] = make_body
        return symbol

    def _nonempty(self, symbol: Symbol) -> Symbol:
        if symbol not in self._nonempty_symbols:
            make_body = partial(self._nonempty_body, symbol)
            self._nonempty_symbols[symbol] = self._new_symbol(symbol, make_body)
        return self._nonempty_symbols[symbol]

    def _nonempty_body(self, symbol: Symbol) -> Expression:
        group = self._group_of.get(symbol)
        if group is None:
            return self._split(self._rules[symbol], ()).get(None, NOTHING)
        return choice(self._each_then_grow(group.seeds, group.leader[symbol]))

    def _grow(self, goal: Symbol, corner: Symbol) -> Symbol:
        if (goal, corner) not in self._grow_symbols:
            make_body = partial(self._grow_body, goal, corner)
            self._grow_symbols[goal, corner] = self._new_symbol(goal, make_body)
        return self._grow_symbols[goal, corner]

    def _grow_body(self, goal: Symbol, corner: Symbol) -> Expression:
        rests = self._group_of[goal].rests[corner]
        loops = [rest for parent, rest in rests if parent is corner and rest is not EMPTY]
        onward = self._each_then_grow([pair for pair in rests if pair[0] is not corner], goal)
        if corner is goal:
            onward.append(EMPTY)
        self._count(len(loops))
        return sequence(repeat(choice(loops)), choice(onward))

    def _each_then_grow(
        self, parts: list[tuple[Symbol, Expression]], goal: Symbol
    ) -> list[Expression]:
        self._count(len(parts))
        return [sequence(part, self._grow(goal, completed)) for completed, part in parts]

    def _split(self, node: Expression, group: Container[Symbol]) -> Split:
        if type(node) is Symbol:
            if node in group:
                return {node: EMPTY}
            return {None: self._nonempty(node) if node in self._nullable else node}
        if type(node) is Choice:
            split = _merge([self._split(option, group) for option in node.options])
        elif type(node) is nodes.Sequence:
            split = self._split_items(node.items, group)
        elif type(node) is Repeat:
            low = 0 if node in self._nullable else node.low - 1
            more = repeat(node.body, low, None if node.high is None else node.high - 1)
            split = self._followed_by(self._split(node.body, group), more)
        elif type(node) is Opaque and node in self._nullable:
            return {None: opaque(without_empty_text(node.expression), node.offset)}
        else:
            return {} if node is EMPTY else {None: node}
        return split if any(split) or node in self._nullable else {None: node}

    def _split_items(self, items: Sequence[Expression], group: Container[Symbol]) -> Split:
        # Halving keeps the result small and shallow, even for a long run of optional items.
        if len(items) == 1:
            return self._split(items[0], group)
        middle = len(items) // 2 if items[0] in self._nullable else 1
        front, back = items[:middle], items[middle:]
        split = self._followed_by(self._split_items(front, group), sequence(*back))
        if self._nullable.issuperset(front):
            return _merge([split, self._split_items(back, group)])
        return split

    def _followed_by(self, split: Split, suffix: Expression) -> Split:
        self._count(len(split))
        return {corner: sequence(rest, suffix) for corner, rest in split.items()}

    def _is_nullable(self, node: Expression) -> bool:
        """Extend `_nullable` to a rest, which is built out of nodes that it covers."""
        if node is EMPTY or node in self._nullable:
            return True
        if type(node) is nodes.Sequence:
            return all(map(self._is_nullable, node.items))
        if type(node) is Repeat and node.low == 0:
            return True
        return any(map(self._is_nullable, children(node)))

    def _count(self, alternatives: int) -> None:
        self._size += alternatives
        check_limit("max_states", self._size, "the grammar, once rid of left recursion,")


def _merge(splits: Iterable[Split]) -> Split:
    options: defaultdict[Symbol | None, list[Expression]] = defaultdict(list)
    for split in splits:
        for corner, rest in split.items():
            options[corner].append(rest)
    return {corner: choice(rests) for corner, rests in options.items()}
