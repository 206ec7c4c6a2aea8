"""Make the model call one of two typed functions, and run the call."""

import json
from typing import Literal

from transformers import AutoModelForCausalLM, AutoTokenizer

import fstconstrain as fc

name = "HuggingFaceTB/SmolLM2-360M-Instruct"
tokenizer = AutoTokenizer.from_pretrained(name)
model = AutoModelForCausalLM.from_pretrained(name, dtype="float32")


def get_weather(city: str, unit: Literal["C", "F"] = "C") -> str:
    return f"18 °{unit} in {city}"


def add(a: int, b: int) -> int:
    return a + b


def exchange(question: str, tool: str, **arguments: object) -> list[dict[str, str]]:
    call = json.dumps({"name": tool, "arguments": arguments})
    reply = f"<tool_call>\n{call}\n</tool_call>"
    return [{"role": "user", "content": question}, {"role": "assistant", "content": reply}]


# This small model's chat template has no place for tools, so two examples introduce them.
# With one that has, pass chat_template={"tools": [...]} to fc.generate instead.
examples = [
    *exchange("What is 2 plus 3?", "add", a=2, b=3),
    *exchange("What is the weather in Oslo?", "get_weather", city="Oslo"),
]
tools = {"get_weather": get_weather, "add": add}
constraint = fc.tool_calls(tools.values(), tool_choice="required", parallel_tool_calls=False)

for question in "What is the weather in Lisbon?", "What is 17 plus 25?":
    messages = [*examples, {"role": "user", "content": question}]
    reply = fc.generate(model, tokenizer, messages, constraint, max_new_tokens=60)
    for call in reply.calls:
        print(call.name, call.arguments, "->", tools[call.name](**call.arguments))
