"""Settings for continuous batching, on every release of transformers that we support."""

from transformers import ContinuousBatchingConfig


def small_cache(blocks=64, tokens_in_a_pass=64, **options):
    """Blocks hold 4 tokens."""
    page = "page_size" if hasattr(ContinuousBatchingConfig, "page_size") else "block_size"
    sizes = {page: 4, "num_blocks": blocks, "max_batch_tokens": tokens_in_a_pass}
    return ContinuousBatchingConfig(**sizes, **options)


def count_restarts(monkeypatch):
    """Return a list that grows whenever a request loses its place in the cache."""
    from transformers.generation.continuous_batching.requests import RequestState

    restarts, restart = [], RequestState.create_equivalent_initial_request

    def counted(state):
        restarts.append(state.generated_len())
        return restart(state)

    monkeypatch.setattr(RequestState, "create_equivalent_initial_request", counted)
    return restarts
