"""An agent's loop: the model calls tools and reads their results, until it answers in words."""

import json
import sys

from transformers import AutoModelForCausalLM, AutoTokenizer

import fstconstrain as fc

name = sys.argv[1] if sys.argv[1:] else "HuggingFaceTB/SmolLM2-360M-Instruct"
tokenizer = AutoTokenizer.from_pretrained(name)
model = AutoModelForCausalLM.from_pretrained(name, dtype="float32")


def get_temperature(city: str) -> str:
    """Get the temperature in a city."""
    return f"{ {'Lisbon': 23, 'Oslo': 4}.get(city, 15) } degrees"


def multiply(a: int, b: int) -> int:
    """Multiply two numbers."""
    return a * b


tools = {"get_temperature": get_temperature, "multiply": multiply}

# SmolLM2's chat template knows no tools, so this shows them, and an example of their use. For a
# model whose template does, pass format=tokenizer, and start from an empty chat.
constraint = fc.tool_calls(tools.values(), parallel_tool_calls=False)
shown = json.dumps(fc.tool_definitions(tools.values()))
messages = [{"role": "system", "content": f"Call one of these tools, and then answer.\n{shown}"}]
for question, call, result, answer in [
    ("What is 2 times 3?", fc.ToolCall("multiply", {"a": 2, "b": 3}), 6, "It is 6."),
    (
        "How warm is Oslo?",
        fc.ToolCall("get_temperature", {"city": "Oslo"}),
        "4 degrees",
        "It is 4 degrees.",
    ),
]:
    messages += [
        {"role": "user", "content": question},
        fc.ToolReply("", [call]).to_message(),
        call.result_message(result),
        {"role": "assistant", "content": answer},
    ]

messages.append({"role": "user", "content": "What is 127 times 43?"})
for _ in range(4):
    reply = fc.generate(model, tokenizer, messages, constraint, max_new_tokens=60)
    messages.append(reply.to_message())
    if not reply.calls:
        print(reply.text)
        break
    for call in reply.calls:
        result = tools[call.name](**call.arguments)
        print(call.name, call.arguments, "->", result)
        messages.append(call.result_message(result))
