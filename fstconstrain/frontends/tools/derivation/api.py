"""Tries the forms of message that templates expect, and checks the format that one gives."""

from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any
from weakref import WeakKeyDictionary

from fstconstrain.errors import ConstraintError
from fstconstrain.frontends.schema.reading import read_schema
from fstconstrain.frontends.schema.spelling.layout import Layout
from fstconstrain.frontends.tools.definitions import read_tools
from fstconstrain.frontends.tools.derivation.atoms import Atoms
from fstconstrain.frontends.tools.derivation.calls import find_wrapping
from fstconstrain.frontends.tools.derivation.probes import (
    KEY,
    LONG_ID,
    NAME,
    OTHER_NAME,
    SHORT_ID,
    VALUE,
    Call,
    ChatTemplate,
    NoCalls,
    Prober,
    Underivable,
)
from fstconstrain.frontends.tools.derivation.turns import Turn
from fstconstrain.frontends.tools.replies import ReplyReader
from fstconstrain.frontends.tools.wrapping import Wrapping
from fstconstrain.frontends.tools.writing import ReplyWriter

# A template that writes no name, only the id, expects an id that holds the name.
_IDS = (LONG_ID, SHORT_ID, "functions.{name}:{at}")
_FURTHER_CALLS: list[Call] = [
    (OTHER_NAME, {"a": 'x "y" é', "b_2": -1.5, "c": [1, "z"], "d": {"e": False}, "f": False}),
    (NAME, {}),
]
_VARIANTS_PER_TOKENIZER = 8
_MEND = 'pass format="hermes", another named format or a ToolFormat, and describe it in the prompt'

_derived: WeakKeyDictionary[Any, dict[object, Wrapping | ConstraintError]] = WeakKeyDictionary()


def derive(template: ChatTemplate) -> Wrapping:
    """Return a template's format, which is worked out once, or raise `NoCalls` or `Underivable`."""
    known = _derived.setdefault(template.tokenizer, {})
    if (found := known.get(template.stamp)) is None:
        if len(known) >= _VARIANTS_PER_TOKENIZER:
            known.clear()
        found = known[template.stamp] = _derive(template)
    if isinstance(found, ConstraintError):
        raise type(found)(*found.args)
    return found


def _derive(template: ChatTemplate) -> Wrapping | ConstraintError:
    probers: list[Prober] = []
    reprs: list[Prober] = []
    renders_any = False
    for form in product((False, True), ("", None), _IDS):
        prober = Prober(template, *form)
        one = prober.reply([(NAME, {KEY: VALUE})]) or ""
        renders_any |= bool(one)
        if NAME in one and VALUE in one:
            # A template that prints a dict as Python does was most likely written for strings.
            (reprs if repr({KEY: VALUE}) in one else probers).append(prober)
    probers += reprs
    if not probers:
        reason = f" ({template.last_error})" if template.last_error and not renders_any else ""
        return NoCalls(f"the chat template renders no tool calls{reason}; {_MEND}")
    atoms, reasons = Atoms(template.special_names), []
    for prober in probers:
        try:
            turn = Turn(prober, atoms)
            return _checked(find_wrapping(prober, atoms, turn), prober, turn)
        except Underivable as error:
            reasons.append(str(error))
    return Underivable(f"cannot follow the chat template's tool calls: {reasons[0]}; {_MEND}")


def fits(wrapping: Wrapping, sample: str) -> bool:
    """Tell whether a format allows the sample of a derived one."""
    return _further_reader(wrapping).as_body(sample).accepting


def _further_reader(wrapping: Wrapping) -> ReplyReader:
    definitions = [
        {"name": name, "parameters": {"properties": {key: {} for key in arguments}}}
        for name, arguments in _FURTHER_CALLS
    ]
    tools = list(read_tools(definitions, read_schema).values())
    writer = partial(ReplyWriter, wrapping, tools, Layout(), "any", True)
    return ReplyReader(wrapping, tools, tools, writer, "required")


def _checked(wrapping: Wrapping, prober: Prober, turn: Turn) -> Wrapping:
    """Read back calls that had no part in finding the format."""
    calls = _FURTHER_CALLS if wrapping.several else _FURTHER_CALLS[:1]
    if wrapping.syntax and f"={VALUE}" in prober.after_name({KEY: VALUE}):
        # The template leaves out the quotes that a model writes.
        calls = [
            (name, {key: each for key, each in arguments.items() if not isinstance(each, str)})
            for name, arguments in calls
        ]
    earlier, name, rest = turn.opening(prober.reply(calls) or "").rpartition(calls[-1][0])
    text = earlier + name + turn.endings(rest)[1]
    if fits(wrapping, text):
        reply = _further_reader(wrapping)(text)
        if [(call.name, call.arguments) for call in reply.calls] == calls and not reply.text:
            return replace(wrapping, sample=text.replace(LONG_ID, SHORT_ID))
    raise Underivable(f"the format that it seems to have does not fit {text!r:.300}")
