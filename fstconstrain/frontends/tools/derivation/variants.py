"""What models write beyond their own templates, for protocols that allow a call in several ways.

A mask that held to the template alone would bar the model's usual call, and so make it talk.
"""

import re
from dataclasses import replace

from fstconstrain.frontends.tools.formats import FORMATS
from fstconstrain.frontends.tools.wrapping import Wrapping

# In Harmony, the recipient may stand on either side of the channel.
_ADDRESSED = re.compile(r"(to=\S*\$name)(<\|channel\|>\w+) .*(<\|message\|>\$arguments)")
_CONTENT_TYPES = ("", " json", " <|constrain|>json")


def with_variants(wrapping: Wrapping, special_names: list[str]) -> Wrapping:
    (call,) = wrapping.calls
    if found := _ADDRESSED.fullmatch(call):
        recipient, channel, rest = found.groups()
        headers = recipient + channel, f"{channel} {recipient}"
        others = [header + kind + rest for header in headers for kind in _CONTENT_TYPES]
        return replace(wrapping, calls=tuple(dict.fromkeys((call, *others))))
    for named in FORMATS.values():
        if call not in named.templates or wrapping.syntax:
            continue
        if _squeezed(named.begin) == _squeezed(wrapping.begin):
            return replace(wrapping, calls=named.templates)
        if named.begin_optional and not wrapping.begin:
            begin = named.begin if named.begin in special_names else ""
            return replace(
                wrapping, calls=named.templates, begin=begin, bare_start=named.call_trigger
            )
    return wrapping


def _squeezed(text: str) -> str:
    return "".join(text.split())
