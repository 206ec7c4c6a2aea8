"""The paper's conformance evaluation on GPQA (Section 6.2 and Appendix D)."""

from fstconstrain.evaluation.evaluation import Evaluation
from fstconstrain.evaluation.questions import Question, read_questions

__all__ = ["Evaluation", "Question", "read_questions"]
