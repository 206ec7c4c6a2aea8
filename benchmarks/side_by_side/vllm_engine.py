"""vLLM's real structured-output manager, driven as its scheduler drives it, with no model."""

import itertools
from concurrent.futures import wait
from types import SimpleNamespace

from vllm.config import StructuredOutputsConfig
from vllm.sampling_params import SamplingParams, StructuredOutputsParams
from vllm.v1.request import Request
from vllm.v1.structured_output import StructuredOutputManager


class Engine:
    def __init__(
        self,
        tokenizer,
        size,
        *,
        drafts=0,
        max_model_len=1 << 20,
        batch=256,
        tokenizer_mode="hf",
        **config,
    ):
        """A real configuration needs a device and a model. The manager reads only these parts."""
        model = SimpleNamespace(
            model=tokenizer,
            tokenizer=tokenizer,
            tokenizer_mode=tokenizer_mode,
            tokenizer_revision=None,
            trust_remote_code=False,
            skip_tokenizer_init=False,
            runner_type="generate",
            is_diffusion=False,
            hf_config=SimpleNamespace(model_type="llama"),
            max_model_len=max_model_len,
            max_logprobs=20,
            get_vocab_size=lambda: size,
        )
        self.config = SimpleNamespace(
            model_config=model,
            structured_outputs_config=StructuredOutputsConfig(**config),
            parallel_config=SimpleNamespace(distributed_executor_backend="uni"),
            scheduler_config=SimpleNamespace(max_num_seqs=batch),
            speculative_config=None,
            reasoning_config=None,
            num_speculative_tokens=drafts,
        )
        self.manager = StructuredOutputManager(self.config)
        self.tokenizer = self.manager.tokenizer
        self._ids = map("request-{}".format, itertools.count())

    def params(self, constraint, **options):
        if isinstance(constraint, dict):
            constraint = StructuredOutputsParams(**constraint)
        return SamplingParams(structured_outputs=constraint, **options)

    def validate(self, params):
        """What the API's process does."""
        config = self.config
        params.verify(config.model_config, None, config.structured_outputs_config, self.tokenizer)

    def add(self, params, prompt=(1,), **options):
        """Return a request whose grammar is ready, or raise what compiling it raised."""
        params.update_from_generation_config({}, self.tokenizer.eos_token_id)
        request = Request(next(self._ids), list(prompt), params, None, **options)
        self.manager.grammar_init(request)
        wait([request.structured_output_request._grammar])
        if isinstance(grammar := request.structured_output_request.grammar, Exception):
            raise grammar
        return request

    def masks(self, requests, drafts=None):
        by_id = {request.request_id: request for request in requests}
        return self.manager.grammar_bitmask(by_id, list(by_id), drafts or {})

    def take(self, request, tokens):
        request.append_output_token_ids(tokens)
        return self.manager.accept_tokens(request, tokens)
