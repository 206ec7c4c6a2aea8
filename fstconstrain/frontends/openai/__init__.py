"""The body of a request to an OpenAI-compatible server, as a constraint."""

from fstconstrain.frontends.openai.request import from_openai

__all__ = ["from_openai"]
