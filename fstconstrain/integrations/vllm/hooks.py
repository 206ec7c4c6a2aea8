"""All that we wrap or read of vLLM's insides, as it has no registry of back ends."""

import functools
import inspect
import pkgutil
from collections.abc import Callable
from importlib import metadata
from typing import Any

from fstconstrain.errors import ConstraintError
from fstconstrain.integrations.serving import Settings

TESTED = "0.35"

_MANAGER = "vllm.v1.structured_output:StructuredOutputManager"
_GRAMMAR = "vllm.v1.structured_output.backend_types:StructuredOutputGrammar"
_SIGNATURES = {
    "vllm.sampling_params:SamplingParams._validate_structured_outputs": (
        "self model_config structured_outputs_config tokenizer"
    ),
    f"{_MANAGER}.__init__": "self vllm_config",
    f"{_MANAGER}._get_backend": "self backend_name",
    f"{_MANAGER}._create_grammar": "request backend",
    f"{_MANAGER}._get_reasoner": "self request",
    f"{_GRAMMAR}.accept_tokens": "self request_id tokens",
    f"{_GRAMMAR}.fill_bitmask": "self bitmask batch_index",
    "vllm.reasoning:ReasoningParser.find_reasoning_end": "self token_ids",
}
# These may gain parameters, or fields.
_NAMES = {
    "vllm.parser.parser_manager:ParserManager.get_parser": "tool_parser_name tool_strict_level",
    "vllm.v1.structured_output.request:StructuredOutputRequest": "reasoning_ended",
}

_is_installed = False


def install(settings: Settings) -> None:
    global _is_installed
    if _is_installed:
        return
    _check_fit()

    from vllm.parser.parser_manager import ParserManager
    from vllm.sampling_params import SamplingParams
    from vllm.v1.structured_output import StructuredOutputManager

    from fstconstrain.integrations.vllm.backend import NAME, Backend, Validator
    from fstconstrain.integrations.vllm.tools import enforcing

    validator = Validator(settings)

    @_wrap(SamplingParams, "_validate_structured_outputs")
    def _(stock: Any, params: Any, model_config: Any, config: Any, tokenizer: Any) -> None:
        is_unconstrained = params.structured_outputs is None or config is None
        if is_unconstrained or tokenizer is None or model_config.is_diffusion:
            stock(params, model_config, config, tokenizer)  # It refuses the last two.
        else:
            validator.check(params, model_config, config, tokenizer)
            params.structured_outputs._backend = NAME

    @_wrap(StructuredOutputManager, "__init__")
    def _(stock: Any, manager: Any, vllm_config: Any) -> None:
        stock(manager, vllm_config)
        if not vllm_config.model_config.skip_tokenizer_init:
            # `_get_backend` looks here first.
            backend = Backend(vllm_config, manager.tokenizer, settings, manager._get_reasoner)
            manager.backends[NAME] = backend

    @_wrap(StructuredOutputManager, "_create_grammar")
    def _(stock: Any, request: Any, backend: Any) -> Any:
        return backend.start(request) if isinstance(backend, Backend) else stock(request, backend)

    @_wrap(ParserManager, "get_parser")
    def _(stock: Any, *arguments: Any, **options: Any) -> Any:
        given = inspect.signature(stock).bind(*arguments, **options).arguments
        level = given.get("tool_strict_level") or "parameter"
        parser = stock(**{**given, "tool_strict_level": level})
        return enforcing(parser, given.get("tool_parser_name")) if level == "parameter" else parser

    settings.apply_limits()
    _is_installed = True


def _wrap(owner: type, name: str) -> Callable[[Callable[..., Any]], None]:
    """Replace a method by a function that takes the old one, and then its arguments in order."""

    def replace(function: Callable[..., Any]) -> None:
        raw = inspect.getattr_static(owner, name)
        stock = getattr(raw, "__func__", raw)
        signature = inspect.signature(stock)

        @functools.wraps(stock)
        def wrapper(*arguments: Any, **options: Any) -> Any:
            if options:
                bound = signature.bind(*arguments, **options)
                arguments, options = bound.args, bound.kwargs
            return function(stock, *arguments, **options)

        setattr(owner, name, wrapper if raw is stock else type(raw)(wrapper))

    return replace


def _check_fit() -> None:
    for target, expected in {**_SIGNATURES, **_NAMES}.items():
        try:
            found = list(inspect.signature(pkgutil.resolve_name(target)).parameters)
        except (AttributeError, ImportError) as error:
            raise _misfit(f"{target} is missing ({error})") from error
        names = expected.split()
        if not (set(names) <= set(found) if target in _NAMES else names == found):
            raise _misfit(f"{target} takes ({', '.join(found)}), and not ({', '.join(names)})")
    if getattr(pkgutil.resolve_name("vllm.envs"), "VLLM_USE_RUST_FRONTEND", False):
        raise ConstraintError(
            "vLLM's Rust front end runs no plugin, so its requests would not reach fstconstrain; "
            "unset VLLM_USE_RUST_FRONTEND or FSTCONSTRAIN_VLLM"
        )


def _misfit(reason: str) -> ConstraintError:
    version = next((each.version for each in metadata.distributions(name="vllm")), "unknown")
    return ConstraintError(
        f"fstconstrain does not fit this vLLM ({version}): {reason}; install vLLM {TESTED}, or "
        "unset FSTCONSTRAIN_VLLM to serve with vLLM's own back ends"
    )
