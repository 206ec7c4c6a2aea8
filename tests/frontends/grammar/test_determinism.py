"""`deterministic=True`, against cases from the textbooks and a plain LR(1) construction."""

import random
import re

import pytest
from support.random_grammars import earley_judge, productions, random_grammar, write

import fstconstrain as fc

DETERMINISTIC = {
    "the paper's figure": "S -> /ab/\nS -> /a/ S /b/",
    "left recursion": 'E -> E "+" T | T\nT -> T "*" F | F\nF -> "(" E ")" | /[0-9]+/',
    "right recursion": 'S -> "a" S | ""',
    "LR(1) but not LALR(1)": 'S -> "a" E "c" | "a" F "d" | "b" F "c" | "b" E "d"\n'
    'E -> "e"\nF -> "e"',
    "LR(1) but not LL(k)": 'S -> A | B\nA -> "a" A "b" | "0"\nB -> "a" B "bb" | "1"',
    "a repeat is left-recursive": 'root ::= "a"* "a"',
    "like repeats are one": 'root ::= [a-z]+ "(" | [a-z]+ "="',
    "options need no decision": 'root ::= "a"? "ab" | "a"{3,5} "c"',
    "lookahead is a code point, not a byte": 'S -> A "é" | B "è"\nA -> "x"\nB -> "x"',
    "only a regex's language counts": "S -> /(a+)+|a*/ /b/",
    "a rule that never finishes": 'S -> "a" | L L\nL -> L L',
    "ignored text": 'start: "[" (INT ("," INT)*)? "]"\n%import common (INT, WS)\n%ignore WS',
    "a special token": 'root ::= "a"* <|end|> | "a"* <|stop|>',
    "lookaround": 'S -> /(?!if\\Z)[a-z]+/ ";" | "if;"',
    "shipped json": "json",
    "shipped arithmetic": "arithmetic",
}
CONFLICTS = {
    "ambiguous sum": ('E -> E "+" E | "n"', "n+n", ["E"]),
    "palindromes": ('P -> "a" P "a" | "b" P "b" | ""', "a", ["P"]),
    "dangling else": ('S -> "i" S | "i" S "e" S | "x"', "iix", ["S"]),
    "LR(2)": ('S -> A "xy" | B "xz"\nA -> "a"\nB -> "a"', "a", ["A", "B"]),
    "overlapping classes": ("root ::= x | y\nx ::= [a-m]\ny ::= [k-z]", "k", ["x", "y"]),
    "large code points": ("S -> X | Y\nX -> /[é-😀]/\nY -> /[😀-😎]/", "😀", ["X", "Y"]),
    "two stars": ('root ::= "a"* "a"*', "a", ["root"]),
    "two options": ('root ::= "a"? "a"?', "a", ["root"]),
    "empty under a star": ('root ::= gap* "x"\ngap ::= " "?', "", ["gap", "root"]),
    "a unit cycle": ('S -> S | "a"', "a", ["S"]),
    "two regexes": ("S -> /a+/ /a+/", "aaa", ["S"]),
    "two terminals": ('start: NAME | IF\nNAME: /[a-z]+/\nIF: "if"', "if", ["start"]),
}


@pytest.mark.parametrize("text", DETERMINISTIC.values(), ids=DETERMINISTIC)
def test_deterministic_grammars_pass(text):
    assert repr(fc.grammar(text, deterministic=True)) == repr(fc.grammar(text))


@pytest.mark.parametrize(("text", "prefix", "rules"), CONFLICTS.values(), ids=CONFLICTS)
def test_a_conflict_names_its_rules_and_a_prefix(text, prefix, rules):
    fc.grammar(text)
    with pytest.raises(fc.GrammarError, match="not deterministic") as caught:
        fc.grammar(text, deterministic=True)
    assert f"after the prefix {prefix!r}" in caught.value.reason
    assert set(re.findall(r"rule '(\w+)' \(line \d+\)", caught.value.reason)) == set(rules)


def test_a_conflict_names_the_terminals():
    with pytest.raises(fc.GrammarError, match=r"(?=.*NAME in rule)(?=.*IF in rule)"):
        fc.grammar(CONFLICTS["two terminals"][0], deterministic=True)


def test_an_embedded_constraint_is_tested_by_its_language():
    text = 'root ::= word "s"?'
    assert fc.grammar(text, embed={"word": fc.regex("cat|dog")}, deterministic=True).matches("cats")
    with pytest.raises(fc.GrammarError, match="after the prefix 'cat', with 's' next"):
        fc.grammar(text, embed={"word": fc.regex("cats?")}, deterministic=True)


@pytest.mark.parametrize("part", ["value", "/(?P<TEXT_TOKEN>)/"])
def test_what_cannot_be_tested_is_refused(part):
    embed = {"value": fc.grammar("json")} if part == "value" else None
    with pytest.raises(fc.GrammarError, match=r"column 14: deterministic=True cannot test"):
        fc.grammar(f'root ::= "=" {part}', embed=embed, deterministic=True)


def is_lr1(rules):
    """Knuth's construction, as slow and as plain as the textbooks have it."""
    rules = {**rules, -1: [(0,)]}
    first = {rule: set() for rule in rules}

    def beginnings(symbols, after):
        if not symbols:
            return {after}
        found = first.get(symbols[0], {symbols[0]})
        return found - {""} | (beginnings(symbols[1:], after) if "" in found else set())

    for _ in range(5 * len(rules)):
        for rule, bodies in rules.items():
            first[rule] |= {letter for body in bodies for letter in beginnings(body, "")}

    def closure(items):
        for rule, option, dot, after in items:
            rest = rules[rule][option][dot:]
            for called in range(len(rules.get(rest[0], ())) if rest else 0):
                new = [(rest[0], called, 0, letter) for letter in beginnings(rest[1:], after)]
                items += [item for item in new if item not in items]
        return frozenset(items)

    states = [closure([(-1, 0, 0, "$")])]
    for state in states:
        moves, reductions = {}, []
        for rule, option, dot, after in state:
            if rest := rules[rule][option][dot:]:
                moves.setdefault(rest[0], []).append((rule, option, dot + 1, after))
            else:
                reductions.append(after)
        if len(set(reductions) - set(moves)) < len(reductions):
            return False
        states += set(map(closure, moves.values())) - set(states)
    return True


def test_random_grammars_get_the_textbook_verdict():
    verdicts = []
    for seed in range(600):
        grammar = random_grammar(random.Random(seed), plain=True)
        rules = productions(grammar)
        if 0 not in rules:
            continue
        verdicts.append(is_lr1(rules))
        text = write(grammar, "arrow")
        if verdicts[-1]:
            fc.grammar(text, deterministic=True)
            continue
        with pytest.raises(fc.GrammarError, match="not deterministic") as caught:
            fc.grammar(text, deterministic=True)
        if seed < 150:
            example = re.search(r"prefix '(\w*)', (?:with '(\w)' next|at)", caught.value.reason)
            assert earley_judge(grammar)(example[1] + (example[2] or "")), text
    assert min(verdicts.count(True), verdicts.count(False)) > 100
