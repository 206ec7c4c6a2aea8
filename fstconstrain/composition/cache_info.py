"""What the engine's caches hold, for a service's metrics."""

from dataclasses import dataclass

from fstconstrain.automata import STORE
from fstconstrain.composition.lexicon import all_lexicons


@dataclass(frozen=True)
class CacheInfo:
    """Figures for the whole process. Sizes are estimates."""

    states: int
    """Automaton states and parts of states that are alive, cached or in use."""
    cache_bytes: int
    """Transitions, rule bodies and rows. At `max_cache_bytes` they are cleared."""
    label_bytes: int
    """Terminal labels, over all vocabularies."""
    clearings: int
    """How often the cache has been cleared. Each costs the outputs in flight some time."""
    sweeps: int
    """How often the remains of dead constraints were dropped, while no output was in flight."""


def cache_info() -> CacheInfo:
    """Return the caches' sizes, and how often they have been emptied."""
    composers = [each for lexicon in all_lexicons() for each in lexicon.composers.values()]
    label_bytes = sum(composer.labels.size for composer in composers)
    return CacheInfo(STORE.term_count, STORE.size, label_bytes, STORE.clearings, STORE.sweeps)
