"""What `generate` shows a model of its tools, and what it says of a wrong format."""

import json
import pickle
import warnings
from datetime import date
from decimal import Decimal
from typing import Annotated

import pytest
from pydantic import BaseModel, Field
from support.chat_templates import REAL, TEMPLATES, template, tokenizer_for

import fstconstrain as fc


class Guest(BaseModel):
    """Register a guest."""

    name: str = Field(description="As in the passport.")


def book(day: date, guest: Guest | None = None, rooms: list[str] = (), unit: str | None = None):
    """Book a room.

    Args:
        day (date): The first
            night.
        rooms: The kinds. (choices: ["single", "double"])
        unit: The currency (choices: ['EUR', 'NOK'])

    Returns:
        A number.
    """


def undocumented(city: str): ...


TOOLS = [book, undocumented, Guest, {"name": "now"}]


@pytest.fixture
def prompt_of(make_tiny_model):
    def prompt_of(tokenizer, constraint, chat="Hi", **options):
        model, seen = make_tiny_model(len(tokenizer), tokenizer.eos_token_id), []
        model.register_forward_pre_hook(
            lambda _, __, given: seen.append(given["input_ids"]), with_kwargs=True
        )
        with warnings.catch_warnings(action="ignore", category=fc.BudgetWarning):
            fc.generate(model, tokenizer, chat, constraint, max_new_tokens=2, heal=False, **options)
        return tokenizer.decode(seen[0][0])

    return prompt_of


def test_a_docstring_describes_a_tool_and_its_choices_are_enforced():
    booking, _, guest, now = (each["function"] for each in fc.tool_definitions(TOOLS))
    shown = booking["parameters"]["properties"]
    assert (booking["description"], guest["description"]) == ("Book a room.", "Register a guest.")
    assert shown["day"] == {"type": "string", "format": "date", "description": "The first night."}
    assert shown["guest"]["properties"] == guest["parameters"]["properties"]
    assert shown["guest"]["properties"]["name"]["description"] == "As in the passport."
    assert (shown["unit"]["enum"], shown["unit"]["description"]) == (["EUR", "NOK"], "The currency")
    assert now["parameters"]["properties"] == {}

    def allows(**arguments):
        call = json.dumps({"name": "book", "arguments": {"day": "2030-05-17", **arguments}})
        return fc.tool_calls(TOOLS).matches(f"<tool_call>{call}</tool_call>")

    assert allows(unit="NOK", rooms=["single"])
    assert allows(unit=None)
    assert not allows(unit="USD")
    assert not allows(rooms=["suite"])


def test_a_description_leaves_a_type_and_its_bounds_as_they_are():
    def pay(amount: Annotated[Decimal, Field(le=5)], day: date, times: int = Field(1, ge=1)):
        """Args:
        amount: The sum.
        day: When.
        times: How often. (choices: [0, 2])
        """

    constraint = pickle.loads(pickle.dumps(fc.tool_calls([book]))) | fc.tool_calls([pay])
    arguments = '{"amount": 1.10, "day": "2030-01-31", "times": 2}'
    call = f'<tool_call>{{"name": "pay", "arguments": {arguments}}}</tool_call>'
    (parsed,) = constraint.parse(call).calls
    assert parsed.arguments == {"amount": Decimal("1.10"), "day": date(2030, 1, 31), "times": 2}
    for valid, invalid in ("1.10", "6"), ("01-31", "02-31"), (": 2}", ": 0}"), (": 2}", ": 3}"):
        assert not constraint.matches(call.replace(valid, invalid))


@pytest.mark.parametrize(
    "docstring",
    [
        "Go.\n\n:param str to: The place\n    (choices: [1, 2])\n:returns: Nothing.",
        "Go.\n\nParameters\n----------\nto : int\n    The place (choices: [1, 2])\nby : int",
        "Go.\n\nParameters\n----------\nby, to : int (choices: [1, 2])\n    The place",
        "Go.\n\nKeyword Args:\n  - `to` (int): The place (choices: [1, 2])",
        "Go.\n\nParams:\n  by: Goes\n    to: nowhere\n  to : The place (choices: [1, 2])",
        "Go.\n\nReturns:\n  to: (choices: [3])\n\nArgs:\n  to: The place (choices: [1, 2])",
    ],
)
def test_other_styles_of_docstring(docstring):
    def go(to: int): ...

    go.__doc__ = docstring
    (function,) = (each["function"] for each in fc.tool_definitions([go]))
    assert function["description"] == "Go."
    assert function["parameters"]["properties"] == {
        "to": {"type": "integer", "enum": [1, 2], "description": "The place"}
    }
    go.__doc__ = docstring.replace("[1, 2]", "1 or 2")
    with pytest.raises(fc.SchemaError, match="choices of 'to' in go"):
        fc.tool_calls([go])


def test_choices_are_found_in_a_method_and_beside_a_fields_description():
    class Go:
        def __init__(self, to: tuple[int, int]):
            """:param to: (choices: [1])"""

    class Run(BaseModel):
        """:param to: (choices: [1])"""

        to: list[int] = Field(description="The places.")

    constraint = fc.tool_calls([Go, Run])
    for name in "Go", "Run":
        call = f'<tool_call>{{"name": "{name}", "arguments": {{"to": [1, 1]}}}}</tool_call>'
        assert constraint.matches(call)
        assert not constraint.matches(call.replace("1]", "2]"))


@pytest.mark.parametrize("docstring", ["Go to: (choices: [1])", "Args:\n  ot: (choices: [1])"])
def test_choices_that_belong_to_no_parameter_warn(docstring):
    def go(to: int): ...

    go.__doc__ = docstring
    with pytest.warns(fc.SchemaWarning, match="of go .* not enforced"):
        fc.tool_calls([go])


def test_the_template_gets_the_tools_unless_the_caller_says_otherwise(prompt_of):
    tokenizer = tokenizer_for(TEMPLATES["json"])
    constraint = fc.tool_calls(TOOLS, format=tokenizer)
    shown = json.dumps(fc.tool_definitions(TOOLS))
    assert shown in prompt_of(tokenizer, constraint)
    assert shown in prompt_of(tokenizer, fc.after("</think>", constraint, max_tokens=0))
    assert shown in prompt_of(
        tokenizer, fc.regex("a"), chat_template={"tools": fc.tool_definitions(TOOLS)}
    )
    own = prompt_of(tokenizer, constraint, chat_template={"tools": [book]})
    assert json.dumps(fc.tool_definitions([book])) in own
    assert "book" not in prompt_of(tokenizer, constraint, chat_template={"tools": None})


@pytest.mark.parametrize("name", [name for name, text in REAL.items() if "tool_calls" in text])
def test_real_templates_take_our_definitions(name):
    chat = [{"role": "user", "content": "Hi"}]
    tokenizer = tokenizer_for(REAL[name])
    prompt = tokenizer.apply_chat_template(chat, tools=fc.tool_definitions(TOOLS), tokenize=False)
    assert "The first night." in prompt or "tools" not in REAL[name].replace("tool_calls", "")


def test_a_named_format_that_disagrees_with_the_template_warns(prompt_of):
    with pytest.warns(fc.AnswerWarning, match="format=tokenizer") as caught:
        prompt_of(tokenizer_for(TEMPLATES["parameters"]), fc.tool_calls(TOOLS))
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        prompt_of(tokenizer_for(TEMPLATES["json"]), fc.tool_calls(TOOLS))
        prompt_of(tokenizer_for(TEMPLATES["bare-json"]), fc.tool_calls(TOOLS, format="llama3"))


def test_a_template_that_would_drop_earlier_calls_gets_them_as_text(prompt_of):
    constraint = fc.tool_calls(TOOLS)
    text = 'Sure.\n<tool_call>\n{"name": "book", "arguments": {"day": "2030-05-17"}}\n</tool_call>'
    reply = constraint.parse(text)
    answer = reply.calls[0].result_message({"until": date(2030, 5, 18)})
    chat = [{"role": "user", "content": "Hi"}, reply.to_message(), answer]
    prompt = prompt_of(tokenizer_for(template("")), constraint, chat)
    assert f'{text}<|end|><|tool|>{{"until": "2030-05-18"}}' in prompt


def test_a_template_that_has_no_role_for_results_gets_them_from_the_user(prompt_of):
    source = (
        "{% for m in messages %}{{ raise_exception('alternate') if (m.role == 'user') == "
        "(loop.index is even) }}<|{{ m.role }}|>{{ m.content }}{% endfor %}"
    )
    reply = fc.ToolReply("", [fc.ToolCall("now", {})] * 2)
    results = [call.result_message(at) for at, call in enumerate(reply.calls)]
    chat = [{"role": "user", "content": "Hi"}, reply.to_message(), *results]
    assert prompt_of(tokenizer_for(source), fc.tool_calls(TOOLS), chat).endswith(
        "<|user|><tool_response>\n0\n</tool_response>\n<tool_response>\n1\n</tool_response>"
    )
