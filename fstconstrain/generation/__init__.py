"""Constrained generation with transformers."""

from fstconstrain.generation.api import generate
from fstconstrain.generation.output import Output
from fstconstrain.generation.processor import ConstraintLogitsProcessor
from fstconstrain.generation.streaming import stream
from fstconstrain.generation.trace_report import Trace
from fstconstrain.generation.tracing import trace

__all__ = ["ConstraintLogitsProcessor", "Output", "Trace", "generate", "stream", "trace"]
