"""A constraint that meets a limit in mid-output, however fast the engine gets."""

from support.random_expressions import constraint_of

from fstconstrain.expression import build, nodes
from fstconstrain.limits import exceeded


class _Excessive(nodes.Rule):
    def body(self):
        raise exceeded("max_step_work", "the work for one step")

    def shortcut(self):
        return build.literal("y")


def failing_after(text):
    return constraint_of(build.sequence(build.literal(text), _Excessive()))
