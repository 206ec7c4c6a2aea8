"""Finds the wrapping of calls, by comparing a reply of one call with a reply of three."""

import re
from dataclasses import replace
from itertools import takewhile

from fstconstrain.frontends.markers import any_of
from fstconstrain.frontends.tools.arguments.syntax import BLANKS
from fstconstrain.frontends.tools.derivation.arguments import JSON_PROBE, find_syntax
from fstconstrain.frontends.tools.derivation.atoms import Atoms
from fstconstrain.frontends.tools.derivation.probes import (
    KEY,
    LONG_ID,
    NAME,
    SHORT_ID,
    TEXT,
    VALUE,
    Prober,
    Underivable,
)
from fstconstrain.frontends.tools.derivation.turns import Turn
from fstconstrain.frontends.tools.derivation.variants import with_variants
from fstconstrain.frontends.tools.templates import Kind, split
from fstconstrain.frontends.tools.wrapping import ANY_ID, Wrapping

_CALL = NAME, {KEY: VALUE}
_SLOT = re.compile(r"\$(?:name|arguments)")


def find_wrapping(prober: Prober, atoms: Atoms, turn: Turn) -> Wrapping:
    one = prober.reply([_CALL]) or ""
    syntax, arguments = None, JSON_PROBE
    if not arguments.search(one):
        syntax, written = find_syntax(prober, atoms)
        arguments = re.compile(re.escape(written))

    def with_slots(text: str) -> str:
        text = arguments.sub("$arguments", text).replace(NAME, "$name")
        return re.sub(f"{LONG_ID}|{SHORT_ID}|{LONG_ID[:9]}|{LONG_ID[-9:]}", "$id", text)

    slots = len(_SLOT.findall(with_slots(one)))
    three = with_slots(prober.reply([_CALL] * 3) or "")
    several = len(_SLOT.findall(three)) == 3 * slots
    # Each call is a `core`, from its first slot to its last.
    cores, gaps = _cut(three if several else with_slots(one), slots)
    if cores[0].count("$arguments") != 1:
        raise Underivable("it does not write the arguments of a call once")
    after_text, last, stop = turn.endings(gaps[-1])
    first, core, separator = turn.opening(gaps[0]), cores[0], ""
    if several:
        core, between = atoms.counted(cores[0], cores[1]), atoms.counted(gaps[1], gaps[2])
        if stop and stop not in after_text and between.startswith(last + stop):
            last, stop = last + stop, ""
        tail = atoms.prefix(between, last).rstrip(BLANKS)
        head = atoms.suffix(between[len(tail) :], first).lstrip(BLANKS)
        separator = between[len(tail) : len(between) - len(head)]
        core, first, last = (
            head + core + tail,
            atoms.without_suffix(first, head),
            atoms.without_prefix(last, tail),
        )
    else:
        core, first, last = first + core + last, "", ""
    wrapping = Wrapping(
        (core,),
        first,
        separator,
        last,
        syntax=syntax,
        several=several,
        is_derived=True,
        reasoning=turn.reasoning,
        text_frame=(turn.before_text, after_text),
        stop=stop,
        takes_json_text=prober.as_text,
    )
    if LONG_ID in one:
        wrapping = replace(wrapping, id_pattern=ANY_ID)
    names = prober.template.special_names
    wrapping = with_variants(wrapping, names)
    with_text = turn.opening(prober.reply([_CALL], TEXT) or "")
    texts = [*wrapping.calls, wrapping.begin, separator, one, with_text, *wrapping.text_frame]
    texts += [syntax.texts if syntax else "", *(turn.reasoning or ("", ""))[:2]]
    specials = frozenset(name for name in names if any(name in text for text in texts))
    return _with_text_end(_with_triggers(replace(wrapping, specials=specials)), with_text)


def _cut(text: str, slots: int) -> tuple[list[str], list[str]]:
    """Return the calls, of so many slots each, and the texts around them."""
    found = list(_SLOT.finditer(text))
    edges = [0]
    for at in range(0, len(found), slots):
        edges += found[at].start(), found[at + slots - 1].end()
    parts = [text[start:end] for start, end in zip(edges, [*edges[1:], None], strict=True)]
    return parts[1::2], parts[::2]


def _with_triggers(wrapping: Wrapping) -> Wrapping:
    """Say what ends free text. Calls that start with mere punctuation can only open a reply."""
    starts = [wrapping.begin] if wrapping.begin else wrapping.calls
    triggers = tuple(dict.fromkeys(_trigger(start, wrapping) for start in starts))
    if all(any(map(str.isalpha, trigger)) for trigger in triggers):
        return replace(wrapping, triggers=triggers)
    if triggers[0]:
        return replace(wrapping, bare_start=triggers[0])
    if not wrapping.text_frame[0]:
        raise Underivable("nothing tells a call from text")
    # The prompt ends with the mark that leads each part of a reply, be it text or a call.
    begin = wrapping.separator.lstrip(BLANKS)
    triggers = tuple(filter(None, [_trigger(begin, wrapping)]))
    return replace(wrapping, begin=begin, triggers=triggers, bare_start="", text_end="")


def _with_text_end(wrapping: Wrapping, reply: str) -> Wrapping:
    """Find what stands between the text and the call of `reply`, unless that text is reasoning."""
    frame = re.escape(wrapping.text_frame[0])
    found = re.match(f"{frame}{TEXT}(.*?)(?:{any_of(wrapping.triggers)})", reply, re.DOTALL)
    if not found or (wrapping.reasoning and wrapping.reasoning.closer in found[1]):
        return wrapping
    return replace(wrapping, text_end=found[1].strip(BLANKS))


def _trigger(template: str, wrapping: Wrapping) -> str:
    """Return the first tag, or more if other parts of a reply start with that too."""
    rivals = *wrapping.text_frame, *(wrapping.reasoning or ("", ""))[:2]
    pieces = split(template, wrapping.specials)
    trigger = ""
    for piece in takewhile(lambda piece: piece.kind in (Kind.TAG, Kind.TEXT), pieces):
        trigger += piece.text
        if piece.kind is Kind.TAG and not any(each.startswith(trigger) for each in rivals):
            break
    return trigger
