"""The vLLM plugin. With `FSTCONSTRAIN_VLLM=1`, every constrained request is served by us."""

from fstconstrain.integrations.serving.settings import Settings, variable


def register() -> None:
    """vLLM calls this in each of its processes, and stops if it raises."""
    if variable("vllm"):
        from fstconstrain.integrations.vllm.hooks import install

        install(Settings.from_environment())
