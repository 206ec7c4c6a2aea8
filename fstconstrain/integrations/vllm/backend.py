"""A back end for vLLM: it checks requests in the API's process, and masks in the engine's."""

import json
import logging
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

from vllm.exceptions import VLLMValidationError
from vllm.v1.structured_output.backend_types import StructuredOutputGrammar

from fstconstrain.errors import ConstraintError
from fstconstrain.integrations.serving import Compiler, Reasoning, Reply, Settings, Spec
from fstconstrain.limits import bounded_recursion

NAME = "fstconstrain"

_log = logging.getLogger(__name__)


class Validator:
    """Refuses a bad request before it reaches the engine, where its cost would fall on all."""

    def __init__(self, settings: Settings) -> None:
        # The offline class may load one model after another.
        self._compiler = lru_cache(2)(partial(_new_compiler, settings=settings))

    def check(self, params: Any, model_config: Any, config: Any, tokenizer: Any) -> None:
        try:
            compiler = self._compiler(tokenizer, model_config.get_vocab_size())
            compiled = compiler.compile(_spec(params.structured_outputs, config))
            # The engine checks it again, with the prompt, the reasoning and the stop tokens.
            max_tokens = params.max_tokens if _has_budget(params, compiler.settings) else None
            Reply(compiled, compiler.settings, max_tokens=max_tokens).prepare()
        except ConstraintError as error:
            raise VLLMValidationError(str(error)) from None


class Backend:
    def __init__(
        self, config: Any, tokenizer: Any, settings: Settings, reasoner_of: Callable[[Any], Any]
    ) -> None:
        if config.parallel_config.distributed_executor_backend == "external_launcher":
            # Each rank has an engine, and their clocks would not fail a request together.
            settings = replace(settings, max_mask_ms=0)
        self._config, self._tokenizer, self._reasoner_of = config, tokenizer, reasoner_of
        self._compiler = _new_compiler(tokenizer, config.model_config.get_vocab_size(), settings)
        self._compiler.vocabulary()
        self._rows = _Rows()
        logging.getLogger("vllm").info("fstconstrain serves structured outputs: %s", settings)

    def start(self, request: Any) -> "Grammar":
        """What this raises fails the one request, as a 400."""
        params, settings = request.sampling_params, self._compiler.settings
        spec = _spec(params.structured_outputs, self._config.structured_outputs_config)
        compiled = self._compiler.compile(spec, params.all_stop_token_ids)
        max_tokens = reasoning = None
        if _has_budget(params, settings):
            context_left = self._config.model_config.max_model_len - request.num_prompt_tokens
            max_tokens = min(request.max_tokens, context_left)
            reasoning = self._reasoning(request)
            # vLLM's gate would hide the reasoning from us, and we must count it and may end it.
            request.structured_output_request.reasoning_ended = True
        new_reply = partial(Reply, compiled, settings, request.request_id, max_tokens, reasoning)
        return Grammar(new_reply, self._rows, params.ignore_eos)

    def destroy(self) -> None:
        self._compiler.clear()

    def _reasoning(self, request: Any) -> Reasoning | None:
        """Return how the request's reasoning ends, or None if it starts with its answer."""
        has_ended = request.structured_output_request.reasoning_ended
        if has_ended or self._config.structured_outputs_config.enable_in_reasoning:
            return None
        parser = self._reasoner_of(request)
        if parser is None:
            return None
        ids = [] if request.prompt_token_ids is None else list(request.prompt_token_ids)
        if has_ended is None and parser.is_reasoning_end(ids):
            return None
        prompt_length = len(ids)

        def is_over(thoughts: list[int]) -> bool:
            last = thoughts[-1:]
            if (end := parser.find_reasoning_end(last)) is not None:
                return bool(end.offset == 0)
            # Every earlier token has passed through here, so nothing needs copying.
            ids[prompt_length + len(thoughts) - 1 :] = last
            return bool(parser.is_reasoning_end_streaming(ids, last))

        starters = [(token,) for token in parser.implicit_reasoning_end_token_ids]
        return Reasoning(self._closer(parser, is_over), is_over, starters)

    def _closer(self, parser: Any, is_over: Callable[[list[int]], bool]) -> tuple[int, ...]:
        ends = parser.reasoning_end_token_ids - parser.implicit_reasoning_end_token_ids
        if len(ends) == 1:
            return tuple(ends)
        configured = getattr(self._config, "reasoning_config", None)
        declared = parser.reasoning_end_str or (configured and configured.reasoning_end_str)
        closer = self._tokenizer.encode(declared or "</think>", add_special_tokens=False)
        if declared or (len(closer) == 1 and is_over(closer)):
            return tuple(closer)
        _warn_of_no_closer(type(parser).__name__)
        return ()


class _Rows:
    """The rows of the engine's bitmask as arrays. To index a tensor costs as much as a mask."""

    def __init__(self) -> None:
        self._known: tuple[Any, list[Any]] = None, []

    def at(self, bitmask: Any, index: int) -> Any:
        known = self._known
        if known[0] is not bitmask:
            self._known = known = bitmask, list(bitmask.numpy())
        return known[1][index]


class Grammar(StructuredOutputGrammar):  # type: ignore[misc]
    def __init__(self, new_reply: Callable[[], Reply], rows: _Rows, ignores_eos: bool) -> None:
        self._new_reply, self._rows, self._ignores_eos = new_reply, rows, ignores_eos
        self._reply = new_reply()
        self._reply.prepare()

    def accept_tokens(self, request_id: str, tokens: list[int]) -> bool:
        return self._reply.accept(tokens)

    def validate_tokens(self, tokens: list[int]) -> list[int]:
        return tokens[: self._reply.validate(tokens)]

    def rollback(self, num_tokens: int) -> None:
        self._reply.rollback(num_tokens)

    def fill_bitmask(self, bitmask: Any, batch_index: int) -> None:
        self._reply.fill_bitmask(self._rows.at(bitmask, batch_index))

    def is_terminated(self) -> bool:
        """vLLM masks nothing once this is true. With `ignore_eos`, only more EOS may follow."""
        return self._reply.is_complete and not self._ignores_eos

    def reset(self) -> None:
        self._reply = self._new_reply()


def _new_compiler(tokenizer: Any, size: int, settings: Settings) -> Compiler:
    # Our records go where vLLM's do, which is settled only after plugins are loaded.
    for handler in logging.getLogger("vllm").handlers:
        logging.getLogger("fstconstrain").addHandler(handler)
    # vLLM's class for Mistral's tokenizers holds that of transformers.
    return Compiler(getattr(tokenizer, "transformers_tokenizer", tokenizer), size, settings)


def _has_budget(params: Any, settings: Settings) -> bool:
    """A request that only fills the cache of another server asks for one token, and discards it."""
    transfer = (params.extra_args or {}).get("kv_transfer_params")
    return settings.budget and not (isinstance(transfer, dict) and transfer.get("do_remote_decode"))


@bounded_recursion()
def _spec(asked: Any, config: Any) -> Spec:
    if asked.whitespace_pattern is not None:
        raise ConstraintError(
            "whitespace_pattern is not supported; remove it, or use disable_any_whitespace"
        )
    options = (
        asked.disable_any_whitespace or config.disable_any_whitespace,
        asked.disable_additional_properties or config.disable_additional_properties,
    )
    if asked.json_object:
        return Spec("json", '{"type": "object"}', *options)
    for kind in "json", "regex", "choice", "grammar", "structural_tag":
        if (value := getattr(asked, kind)) is not None:
            return Spec(kind, value if isinstance(value, str) else json.dumps(value), *options)
    raise ConstraintError("structured_outputs asks for nothing; set one of its fields, or omit it")


@lru_cache
def _warn_of_no_closer(parser_name: str) -> None:
    _log.warning(
        "%s does not say what ends reasoning, so reasoning may use up a request's max_tokens; "
        "give reasoning_end_str in --reasoning-config",
        parser_name,
    )
