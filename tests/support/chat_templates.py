"""Chat templates in the manner of several model families, and a tokenizer for each."""

import os
import re
from pathlib import Path

from tokenizers import Tokenizer, decoders, models, pre_tokenizers
from transformers import PreTrainedTokenizerFast

FOLDER = os.environ.get("FSTCONSTRAIN_TEST_TEMPLATES")
"""Real templates to check as well, as .jinja files."""

NAME, ARGUMENTS = "{{ call.function.name }}", "{{ call.function.arguments | tojson }}"
THINK = "{% if m.reasoning_content %}<think>\n{{ m.reasoning_content }}\n</think>\n\n{% endif %}"


def template(
    call, *, begin="", separator="", end="", lead="{{ m.content }}", close="<|end|>", prompt=""
):
    """Whitespace is literal: each line break is spelled so that Jinja does not trim it."""
    source = (
        "{% if tools %}<|system|>{{ tools | tojson }}<|end|>{% endif %}{% for m in messages %}"
        "{% if m.role != 'assistant' %}<|{{ m.role }}|>{{ m.content }}<|end|>{% else %}<|bot|>"
        + f"{lead}{{% if m.tool_calls %}}{begin}{{% for call in m.tool_calls %}}{call}"
        + f"{{% if not loop.last %}}{separator}{{% endif %}}{{% endfor %}}{end}{{% endif %}}{close}"
        + "{% endif %}{% endfor %}{% if add_generation_prompt %}<|bot|>"
        + f"{prompt}{{% endif %}}"
    )
    return source.replace("\n", "{{ '\\n' }}")


def each_argument(body, separator=""):
    return (
        f"{{% for key, value in call.function.arguments | items %}}{body}"
        f"{{% if not loop.last %}}{separator}{{% endif %}}{{% endfor %}}"
    )


_RAW = "{{ value if value is string else value | tojson }}"
_BARE = (
    "{% macro bare(v) %}{% if v is string %}<|q|>{{ v }}<|q|>{% elif v is mapping %}{{ '{' }}"
    "{% for k, x in v | items %}{{ k }}:{{ bare(x) }}{{ '' if loop.last else ',' }}{% endfor %}}"
    "{% elif v is sequence %}[{% for x in v %}{{ bare(x) }}{{ '' if loop.last else ',' }}"
    "{% endfor %}]{% else %}{{ v | tojson }}{% endif %}{% endmacro %}"
)
TEMPLATES = {
    "json": template(
        f'<tool_call>\n{{"name": "{NAME}", "arguments": {ARGUMENTS}}}\n</tool_call>',
        separator="\n",
        lead=THINK + "{{ m.content }}",
    ),
    "bare-json": template(
        "{{ raise_exception('one call') if loop.index0 }}"
        f'{{"name": "{NAME}", "parameters": {ARGUMENTS}}}',
        lead="{{ m.content if not m.tool_calls }}",
    ),
    "json-text": template(
        "<|call|>{{ call.function.name + '\\n```json\\n' + call.function.arguments }}"
        "\n```<|/call|>",
        begin="<|calls|>",
        separator="\n",
        end="<|/calls|>",
        prompt="<think>\n",
    ),
    "name-as-key": template(
        f'{{"{NAME}": {ARGUMENTS}}}', begin="<|calls|>[", separator=", ", end="]<|/calls|>"
    ),
    "name-last": template(
        f'<act>{{"arguments": {ARGUMENTS}, "id": "{{{{ call.id }}}}", "name": "{NAME}"}}</act>'
    ),
    "name-twice": template(f'<run tool="{NAME}">{ARGUMENTS}</run:{NAME}>', separator="\n"),
    "counted": template(
        f"<|call|>functions.{NAME}:{{{{ loop.index0 }}}}<|with|>{ARGUMENTS}<|/call|>",
        begin="<|calls|>",
        end="<|/calls|>",
    ),
    "framed-text": template(
        f'{{"number": "{{{{ loop.index0 }}}}", "tool": "{NAME}", "input": {ARGUMENTS}}}',
        begin="<|act|>[\n  ",
        separator=",\n  ",
        end="\n]<|/act|>",
        lead="{% if not m.tool_calls %}<|say|>{{ m.content }}<|/say|>{% endif %}",
    ),
    "framed-text-and-calls": template(
        f'<|act|>{{"tool": "{NAME}", "input": {ARGUMENTS}}}<|/act|>',
        lead="{% if m.content %}<|say|>{{ m.content }}<|/say|>{% endif %}",
    ),
    "id-last": template(f"<|call|>{NAME} {ARGUMENTS} #{{{{ call.id }}}}", separator="\n"),
    "open-ended": template(
        f"<|call|>{NAME}" + each_argument(f"<|key|>{{{{ key }}}}<|value|>{_RAW}<|/value|>")
    ),
    "channels": template(
        f"{{% if loop.first %}}{{{{ ' ' }}}}to=functions.{NAME}"
        f"<|channel|>commentary json<|message|>{ARGUMENTS}{{% endif %}}",
        lead="{% if m.thinking %}<|channel|>analysis<|message|>{{ m.thinking }}<|end|><|bot|>"
        "{% endif %}{% if not m.tool_calls %}<|channel|>final<|message|>{{ m.content }}{% endif %}",
        close="{{ '<|call|>' if m.tool_calls else '<|end|>' }}",
    ),
    "recipients": template(
        f">>>{NAME}\n{ARGUMENTS}",
        lead="{% if m.content %}>>>all\n{{ m.content }}{% endif %}",
        prompt=">>>",
    ),
    "parameters": template(
        f"<tool_call>\n<function={NAME}>\n"
        + each_argument(
            "<parameter={{ key }}>\n{{ value | tojson if value is iterable and value is not string"
            " else value }}\n</parameter>\n"
        )
        + "</function>\n</tool_call>",
        separator="\n",
        lead="<think>\n{{ m.reasoning_content }}\n</think>\n\n{{ m.content }}",
        prompt="<think>\n",
    ),
    "nested-tags": template(
        f'<|open|>call tool="{NAME}"<|sep|>{ARGUMENTS}<|close|>call<|sep|>',
        begin="<|open|>tools<|sep|>",
        end="<|close|>tools<|sep|>",
        lead="<|open|>text<|sep|>{{ m.content }}<|close|>text<|sep|>",
        close="<|close|>message<|sep|><|end|>",
        prompt="<|open|>text<|sep|>",
    ),
    "keys-and-values": template(
        f"<tool_call>{NAME}"
        + each_argument(f"<|key|>{{{{ key }}}}<|/key|><|value|>{_RAW}<|/value|>")
        + "</tool_call>",
        close="",
    ),
    "typed-parameters": template(
        f'<\uff5cML\uff5cinvoke name="{NAME}">\n'
        + each_argument(
            '<\uff5cML\uff5cparameter name="{{ key }}" string="{{ (value is string) | tojson }}">'
            f"{_RAW}</\uff5cML\uff5cparameter>\n"
        )
        + "</\uff5cML\uff5cinvoke>\n",
        begin="\n\n<\uff5cML\uff5ccalls>\n",
        end="</\uff5cML\uff5ccalls>",
    ),
    "python": template(
        f"{NAME}(" + each_argument("{{ key }}={{ ([value] | string)[1:-1] }}", ", ") + ")",
        begin="<|calls|>[",
        separator=", ",
        end="]<|/calls|>",
    ),
    "bare-keys": _BARE
    + template(
        f"<|call|>call:{NAME}{{{{ bare(call.function.arguments) }}}}<|/call|>",
        close="{{ '<|result|>' if m.tool_calls else '<|end|>' }}",
    ),
}
REAL = (
    {path.stem: path.read_text("utf-8") for path in sorted(Path(FOLDER).glob("*.jinja"))}
    if FOLDER
    else {}
)

_TAGS = re.compile(
    r'<\|"\|>|<[|\uff5c][^<>\s{]+[|\uff5c]>|\uff5c\w+\uff5c|\[[A-Z_]{4,}\]|<\|\w+>|<\w+\|>|</?(?:think|tool_call|arg_\w+)>'
)


def tokenizer_for(source, special=True):
    """Bytes, and each tag of the template as an added token."""
    alphabet = sorted(pre_tokenizers.ByteLevel.alphabet())
    backend = Tokenizer(models.BPE({piece: at for at, piece in enumerate(alphabet)}, []))
    backend.pre_tokenizer = pre_tokenizers.ByteLevel(add_prefix_space=False)
    backend.decoder = decoders.ByteLevel()
    tokenizer = PreTrainedTokenizerFast(
        tokenizer_object=backend, bos_token="<s>", eos_token="</s>", chat_template=source
    )
    tokenizer.add_tokens(sorted(set(_TAGS.findall(source))), special_tokens=special)
    return tokenizer
