"""How model families wrap their calls, declared as templates."""

from dataclasses import KW_ONLY, dataclass

from fstconstrain.errors import ConstraintError
from fstconstrain.frontends.markers import checked_text
from fstconstrain.frontends.tools.templates import check_call, check_no_slots, leading_text
from fstconstrain.frontends.tools.wrapping import Wrapping


@dataclass(frozen=True)
class ToolFormat:
    """A wrapping for tool calls: `begin`, calls with `separator` between them, and `end`.

    A tag, such as `<tool_call>` or `[ARGS]`, may be written as text or as the special token of
    that name. The first tag or word of the wrapping is what ends free text.
    """

    call: str | tuple[str, ...]
    """A template with `$name`, then `$arguments`, and perhaps `$id` or `$index`; or several."""
    _: KW_ONLY
    begin: str = ""
    separator: str = ""
    end: str = ""
    begin_optional: bool = False
    """Whether a reply that has no text may leave `begin` out."""

    def __post_init__(self) -> None:
        if not self.call or not isinstance(self.call, str | tuple | list):
            raise ConstraintError(f"call must be a non-empty str or tuple, not {self.call!r:.80}")
        if not isinstance(self.call, str):
            object.__setattr__(self, "call", tuple(self.call))
        for template in self.templates:
            check_call(checked_text(template, "the template of a call"))
        for name in ("begin", "separator", "end"):
            if getattr(self, name) != "":
                check_no_slots(checked_text(getattr(self, name), name))
        if not self.trigger or (self.begin_optional and not self.call_trigger):
            raise ConstraintError(
                "nothing tells a call from free text; give begin, or start every template with "
                "the same tag or word"
            )
        if self.begin_optional and leading_text(self.begin).startswith(self.call_trigger):
            raise ConstraintError("an optional begin must not start as a call does; change it")

    @property
    def templates(self) -> tuple[str, ...]:
        return (self.call,) if isinstance(self.call, str) else self.call

    @property
    def trigger(self) -> str:
        """The text whose first occurrence starts the calls."""
        return leading_text(self.begin) or self.call_trigger

    @property
    def call_trigger(self) -> str:
        """The text with which every call starts, if there is any."""
        starts = set(map(leading_text, self.templates))
        return starts.pop() if len(starts) == 1 else ""


_HERMES = ToolFormat(
    '<tool_call>\n{"name": "$name", "arguments": $arguments}\n</tool_call>', separator="\n"
)
FORMATS = {
    "hermes": _HERMES,
    "qwen": _HERMES,
    "llama3": ToolFormat(
        (
            '{"name": "$name", "parameters": $arguments}',
            '{"type": "function", "name": "$name", "parameters": $arguments}',
        ),
        begin="<|python_tag|>",
        begin_optional=True,
        separator="; ",
    ),
    "mistral": ToolFormat(
        (
            '{"name": "$name", "arguments": $arguments}',
            '{"name": "$name", "arguments": $arguments, "id": "$id"}',
        ),
        begin="[TOOL_CALLS] [",
        separator=", ",
        end="]",
    ),
    "mistral-v11": ToolFormat(
        ("[TOOL_CALLS]$name[ARGS]$arguments", "[TOOL_CALLS]$name[CALL_ID]$id[ARGS]$arguments")
    ),
}


def declared_wrapping(format: ToolFormat) -> Wrapping:
    return Wrapping(
        format.templates,
        format.begin,
        format.separator,
        format.end,
        (format.trigger,),
        format.call_trigger if format.begin_optional else None,
    )
