"""The small expression tree that stands between the front ends and the automata."""
