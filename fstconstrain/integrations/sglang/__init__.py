"""The SGLang plugin, which adds `--grammar-backend fstconstrain`."""

from typing import Any

NAME = "fstconstrain"


def register() -> None:
    """SGLang calls this in each of its processes, whichever back end is chosen."""
    from sglang.srt.constrained.base_grammar_backend import register_grammar_backend
    from sglang.srt.server_args import add_grammar_backend_choices

    register_grammar_backend(NAME, _create)
    add_grammar_backend_choices([NAME])


def _create(server_args: Any, tokenizer: Any, vocab_size: int, eos_token_ids: Any) -> Any:
    from fstconstrain.integrations.sglang.backend import create_backend

    return create_backend(tokenizer, vocab_size, eos_token_ids or ())
