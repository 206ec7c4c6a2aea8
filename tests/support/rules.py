"""A rule for tests that tie expressions into cycles by hand."""

from fstconstrain.expression.nodes import Rule


class Deferred(Rule):
    """A rule whose body comes from a function, called once."""

    def __init__(self, make_body):
        self._make_body = make_body
        self._body = None

    def body(self):
        if self._body is None:
            self._body = self._make_body()
        return self._body
