"""A grammar back end for SGLang's scheduler."""

import copy
import functools
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import torch
from sglang.srt.constrained.base_grammar_backend import (
    BaseGrammarBackend,
    BaseGrammarObject,
    GrammarStats,
    InvalidGrammarObject,
)
from sglang.srt.constrained.reasoner_grammar_backend import (
    ReasonerGrammarBackend,
    ReasonerGrammarObject,
)
from sglang.srt.parser.reasoning_parser import ReasoningParser
from sglang.srt.runtime_context import get_disagg, get_parallel, get_serving

from fstconstrain.errors import ConstraintError
from fstconstrain.integrations.serving import Compiler, Reasoning, Reply, Settings, Spec
from fstconstrain.integrations.serving.compiler import estimated_bytes
from fstconstrain.integrations.serving.reasoning import set_bits
from fstconstrain.integrations.serving.specs import Kind
from fstconstrain.limits import get_limits
from fstconstrain.masking import apply_bitmask

_HOOK = "_apply_request_reasoning_config"


def create_backend(tokenizer: Any, vocab_size: int, eos_ids: Iterable[int]) -> Any:
    serving, parallel, settings = get_serving(), get_parallel(), Settings.from_environment()
    if serving.constrained_json_whitespace_pattern:
        raise ConstraintError(
            "--constrained-json-whitespace-pattern is not supported; set FSTCONSTRAIN_WHITESPACE "
            "or FSTCONSTRAIN_MAX_WHITESPACE"
        )
    if serving.constrained_json_disable_any_whitespace:
        settings = replace(settings, whitespace="compact")
    if serving.constrained_json_max_whitespace_cnt is not None:
        settings = replace(settings, max_whitespace=serving.constrained_json_max_whitespace_cnt)
    if parallel.tp_size * parallel.pp_size > 1:
        # Each rank has a scheduler, and their clocks would not fail a request together.
        settings = replace(settings, max_mask_ms=0)
    if get_disagg().disaggregation_mode == "prefill":
        settings = replace(settings, budget=False)  # It is told of one token, and not of the rest.
    settings.apply_limits()
    _hook_requests()

    stop_ids = {*eos_ids, *(getattr(tokenizer, "additional_stop_token_ids", None) or ())}
    backend = Backend(Compiler(tokenizer, vocab_size, settings), stop_ids)
    if not serving.reasoning_parser:
        return backend
    # SGLang does this for its own back ends, and not for a plugin's.
    parser = ReasoningParser(serving.reasoning_parser, stream_reasoning=False, tokenizer=tokenizer)
    if not parser.detector.get_think_end_token_ids(tokenizer):
        return backend
    return ReasonerGrammarBackend(backend, parser, tokenizer, serving.enable_strict_thinking)


class _Masks:
    """SGLang asks these of a grammar, or of the back end where a request has none."""

    @staticmethod
    def allocate_vocab_mask(vocab_size: int, batch_size: int, device: Any) -> torch.Tensor:
        shape, is_pinned = (batch_size, (vocab_size + 31) // 32), torch.cuda.is_available()
        return torch.full(shape, -1, dtype=torch.int32, device="cpu", pin_memory=is_pinned)

    @staticmethod
    def reset_vocab_mask(vocab_mask: torch.Tensor) -> None:
        vocab_mask.fill_(-1)

    @staticmethod
    def move_vocab_mask(vocab_mask: torch.Tensor, device: Any) -> torch.Tensor:
        return vocab_mask.to(device, non_blocking=True)

    @staticmethod
    def apply_vocab_mask(logits: torch.Tensor, vocab_mask: torch.Tensor) -> None:
        apply_bitmask(logits, vocab_mask)


class Backend(_Masks, BaseGrammarBackend):  # type: ignore[misc]
    is_support_token_filter = True

    def __init__(self, compiler: Compiler, stop_ids: set[int]) -> None:
        super().__init__(cache_limit_bytes=get_limits().max_cache_bytes)
        self._compiler, self._stop_ids = compiler, stop_ids
        compiler.vocabulary(stop_ids)

    def dispatch_json(self, key_string: str) -> Any:
        return self._dispatch("json", "true" if key_string == "$$ANY$$" else key_string)

    def dispatch_regex(self, key_string: str) -> Any:
        return self._dispatch("regex", key_string)

    def dispatch_ebnf(self, key_string: str) -> Any:
        return self._dispatch("grammar", key_string)

    def dispatch_structural_tag(self, key_string: str) -> Any:
        return self._dispatch("structural_tag", key_string)

    def set_token_filter(
        self,
        vocab_mask: torch.Tensor,
        token_ids: Sequence[int],
        batch_idx: int,
        is_allowed: bool = True,
        reset_vocab_mask: bool = True,
    ) -> None:
        row = vocab_mask.numpy()[batch_idx]
        if reset_vocab_mask:
            row.fill(0 if is_allowed else -1)
        set_bits(row, token_ids, is_allowed)

    def reset(self) -> None:
        super().reset()
        self._compiler.clear()

    def _dispatch(self, kind: Kind, text: str) -> Any:
        try:
            grammar = Grammar(self._compiler, Spec(kind, text), self._stop_ids)
            grammar.reply.prepare()
        except ConstraintError as error:
            return InvalidGrammarObject(str(error))
        return grammar


class Grammar(_Masks, BaseGrammarObject):  # type: ignore[misc]
    def __init__(self, compiler: Compiler, spec: Spec, stop_ids: set[int]) -> None:
        super().__init__()
        self.grammar_stats = GrammarStats(dispatch_type=spec.kind)
        self._compiler, self._spec, self._stop_ids = compiler, spec, stop_ids
        self._compiled = compiler.compile(spec, stop_ids)
        self.reply = Reply(self._compiled, compiler.settings)

    def bind(self, request: Any, gate: Any) -> None:
        """Start anew, with a request's stop tokens and budget. `gate` waits for its reasoning."""
        params, settings = request.sampling_params, self._compiler.settings
        vocabulary = self._compiler.vocabulary({*self._stop_ids, *(params.stop_token_ids or ())})
        max_tokens = params.max_new_tokens if settings.budget else None
        reasoning = None
        if max_tokens is not None and gate is not None and not gate.reasoning_in_grammar:
            reasoning = _reasoning(gate)
        compiled = self._compiled.constraint.compile(vocabulary)
        self.reply = Reply(compiled, settings, request.rid, max_tokens, reasoning)
        if reasoning is not None:
            gate.set_reasoning_in_grammar()  # We must count those tokens, and may end them.

    def accept_token(self, token: int) -> None:
        if not self.try_accept_tokens([token]):
            raise ValueError(str(self.reply.error or f"token {token} is not allowed here"))

    def try_accept_tokens(self, tokens: list[int]) -> bool:
        is_taken = self.reply.accept(tokens)
        if is_taken and tokens:
            self.current_token = tokens[-1]
        return is_taken

    def rollback(self, k: int) -> None:
        self.reply.rollback(k)

    def is_terminated(self) -> bool:
        return self.reply.is_complete

    def fill_vocab_mask(self, vocab_mask: torch.Tensor, idx: int) -> None:
        row = vocab_mask.numpy()[idx]
        self.reply.fill_bitmask(row)
        if self.reply.error is not None:
            # SGLang clears the bit of a draft that is refused, and a sampler needs some token.
            row.fill(-1)

    def copy(self) -> "Grammar":
        """Return a grammar at its start, for another request."""
        twin = copy.copy(self)
        BaseGrammarObject.__init__(twin)
        twin.grammar_stats = replace(self.grammar_stats, is_cache_hit=True, tree_traversal_time=[])
        twin.reply = Reply(self._compiled, self._compiler.settings)
        return twin

    def memory_size_bytes(self) -> int:
        return estimated_bytes(self._spec)


def _reasoning(gate: Any) -> Reasoning | None:
    if gate.tokens_after_end >= 0:
        return None
    closer = list(gate.think_end_ids)
    return Reasoning(
        tuple(closer),
        lambda thoughts: thoughts[-len(closer) :] == closer,
        [gate.tool_start_ids] if gate.tool_start_ids else [],
        gate.think_start_id if gate.tokens_in_think < 0 else None,
    )


@functools.cache
def _hook_requests() -> None:
    """A back end is never shown a request. One method sees each, once its grammar is ready."""
    from sglang.srt.constrained.grammar_manager import GrammarManager

    if (stock := getattr(GrammarManager, _HOOK, None)) is None:
        raise ConstraintError(
            f"fstconstrain does not fit this SGLang: GrammarManager.{_HOOK} is missing; install "
            "SGLang 1.0, or choose another --grammar-backend"
        )

    @functools.wraps(stock)
    def configure(manager: Any, request: Any) -> None:
        stock(manager, request)
        gate = request.grammar if isinstance(request.grammar, ReasonerGrammarObject) else None
        grammar = request.grammar if gate is None else gate.grammar
        if isinstance(grammar, Grammar):
            try:
                grammar.bind(request, gate)
            except Exception as error:  # This is the scheduler's own thread.
                request.set_finish_with_abort(str(error))

    setattr(GrammarManager, _HOOK, configure)
