"""Regular constraints written out, as regexes and as pynini automata."""
