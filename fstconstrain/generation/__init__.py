"""Constrained generation with transformers."""

from fstconstrain.generation.api import generate
from fstconstrain.generation.classification import Classification, classify
from fstconstrain.generation.output import Output
from fstconstrain.generation.processor import ConstraintLogitsProcessor
from fstconstrain.generation.streaming import stream
from fstconstrain.generation.trace_report import Trace
from fstconstrain.generation.tracing import trace

__all__ = [
    "Classification",
    "ConstraintLogitsProcessor",
    "Output",
    "Trace",
    "classify",
    "generate",
    "stream",
    "trace",
]
