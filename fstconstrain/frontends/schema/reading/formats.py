"""The standard string formats, as regular expressions after their RFCs' grammars."""

from collections.abc import Callable
from functools import cache, partial

from fstconstrain.expression.build import intersect, literal, sequence
from fstconstrain.expression.nodes import Expression
from fstconstrain.frontends.regex import translate_search
from fstconstrain.frontends.schema.shapes.model import Pattern

_ANY = r"[\s\S]*"
_HEX = "[0-9A-Fa-f]"

# RFC 3339. Year 0 and leap seconds are left out, since most parsers reject them.
_FOURS = "(?:0[48]|[2468][048]|[13579][26])"
_YEAR = r"(?:[1-9]\d{3}|0[1-9]\d\d|00[1-9]\d|000[1-9])"
_DAY = (
    r"(?:(?:0[1-9]|1[0-2])-(?:0[1-9]|1\d|2[0-8])"
    r"|(?:0[13-9]|1[0-2])-(?:29|30)|(?:0[13578]|1[02])-31)"
)
DATE = rf"(?:{_YEAR}-{_DAY}|(?:\d\d{_FOURS}|{_FOURS}00)-02-29)"
MINUTE = r"(?:[01]\d|2[0-3]):[0-5]\d"
_LOCAL_TIME = rf"{MINUTE}:[0-5]\d(?:\.\d{{1,12}})?"
_TIME = rf"{_LOCAL_TIME}(?:[Zz]|[+-]{MINUTE})"
_WIDE_TIME = r"\d\d:\d\d:\d\d(?:\.\d+)?(?:[Zz]|[+-]\d\d:\d\d)\n?"
_COUNT = r"\d{1,12}"
_CLOCK = f"T(?:{_COUNT}H(?:{_COUNT}M(?:{_COUNT}S)?)?|{_COUNT}M(?:{_COUNT}S)?|{_COUNT}S)"
_CALENDAR = f"(?:{_COUNT}Y(?:{_COUNT}M(?:{_COUNT}D)?)?|{_COUNT}M(?:{_COUNT}D)?|{_COUNT}D)"

# RFC 3986, and RFC 3987 for the letters that an IRI adds.
OCTET = r"(?:25[0-5]|2[0-4]\d|1\d\d|[1-9]?\d)"
IPV4 = rf"{OCTET}(?:\.{OCTET}){{3}}"
_GROUP = f"{_HEX}{{1,4}}"
_LAST_TWO = f"(?:{_GROUP}:{_GROUP}|{IPV4})"
_AFTER_GAP = [*(f"(?:{_GROUP}:){{{count}}}{_LAST_TWO}" for count in range(4, -1, -1)), _GROUP, ""]
IPV6 = "(?:{})".format(
    "|".join(
        [f"(?:{_GROUP}:){{6}}{_LAST_TWO}", f"::(?:{_GROUP}:){{5}}{_LAST_TWO}"]
        + [f"(?:(?:{_GROUP}:){{0,{at}}}{_GROUP})?::{rest}" for at, rest in enumerate(_AFTER_GAP)]
    )
)
_INTERNATIONAL = "\xa0-\ud7ff\uf900-\ufdcf\ufdf0-\uffef\U00010000-\U0001fffd\U00020000-\U0002fffd"


def _uri(letters: str, *, relative: bool) -> str:
    def one(extra: str) -> str:
        return rf"(?:[\w.~!$&'()*+,;={letters}{extra}-]|%{_HEX}{_HEX})"

    authority = rf"//(?:{one(':')}*@)?(?:\[{IPV6}\]|{one('')}*)(?::\d{{0,5}})?"
    path = f"(?:/{one(':@/')}*)?"
    rooted = f"{authority}{path}|/(?:{one(':@')}{one(':@/')}*)?"
    ending = rf"(?:\?{one(':@/?')}*)?(?:#{one(':@/?')}*)?"
    absolute = f"[A-Za-z][A-Za-z0-9+.-]*:(?:{rooted}|{one(':@')}{one(':@/')}*)?"
    return f"(?:{absolute}|{rooted}|{one('@')}+{path})?{ending}" if relative else absolute + ending


def _email(letters: str) -> Expression:
    """RFC 5321's mailbox, without quoted names and address literals.

    The name has at most 64 bytes and the whole 254. Bounding each side by itself keeps masks quick.
    """
    atom = rf"[\w!#$%&'*+/=?^`{{|}}~{letters}-]+"
    # The widest character in UTF-8 says how many surely fit.
    short = r"[!-~]{1,64}|[!-\u07ff]{1,32}|[!-\uffff]{1,21}|[\s\S]{1,16}"
    label = "[A-Za-z0-9](?:[A-Za-z0-9-]{0,61}[A-Za-z0-9])?"
    return sequence(
        intersect(_whole(rf"{atom}(?:\.{atom})*"), _whole(short if letters else r"[\s\S]{1,64}")),
        literal("@"),
        intersect(_whole(rf"{label}(?:\.{label})*"), _whole(r"[\s\S]{1,189}")),
    )


# RFC 1123. Hyphens in third and fourth place mark Punycode, which would have to decode.
_LABEL = r"(?![^.][^.]--)[A-Za-z0-9](?:[A-Za-z0-9-]{0,61}[A-Za-z0-9])?"
_HOSTNAME = rf"(?=.{{1,253}}$){_LABEL}(?:\.{_LABEL})*"

_POINTER = "(?:/(?:[^~]|~[01])*)?"
_VARIABLE = rf"(?:\w|%{_HEX}{_HEX})+(?:\.\w+)*(?::[1-9]\d{{0,2}}|\*)?"
_TEMPLATE = (
    rf"(?:[!#$&(-;=?-\[\]_a-z~{_INTERNATIONAL}]|%{_HEX}{_HEX}"
    rf"|\{{[+#./;?&]?{_VARIABLE}(?:,{_VARIABLE})*\}})*"
)


def _regex(depth: int) -> str:
    """Patterns that every dialect reads, with groups nested up to `depth`."""
    escape = r"\\[dDwWsSnrt^$\\.*+?()\[\]{}|/]"
    member = rf"(?:a-[a-z]|A-[A-Z]|0-\d|[1-8]-9|[^\\\[\]^&~|-]|{escape}|\\-)"
    group = rf"|\((?:\?:)?{_regex(depth - 1)}\)" if depth else ""
    atom = rf"(?:[^^$\\.*+?()\[\]{{}}|]|\.|{escape}|\[\^?{member}+-?\]{group})"
    ascending = "|".join(f"{low},[{low}-9]" for low in range(10))
    count = rf"(?:[*+?]|\{{(?:\d{{1,3}},?|{ascending}|\d,[1-9]\d{{1,2}})\}})\??"
    return rf"(?:{atom}(?:{count})?|[|^$]|\\b)*"


# For each format, what all validators accept, and (if that is more) what any of them might.
_FORMATS: dict[str, tuple[str | Callable[[], Expression], str | None]] = {
    "date": (DATE, f"{DATE}|0000-{_DAY}|0000-02-29"),
    "time": (_TIME, _WIDE_TIME),
    "date-time": (f"{DATE}[Tt]{_TIME}", rf"\d{{4}}-\d\d-\d\d[Tt ]{_WIDE_TIME}"),
    "duration": (f"P(?:{_CALENDAR}(?:{_CLOCK})?|{_CLOCK}|{_COUNT}W)", f"[+-]?P{_ANY}"),
    "email": (partial(_email, ""), f"{_ANY}@{_ANY}"),
    "idn-email": (partial(_email, _INTERNATIONAL), f"{_ANY}@{_ANY}"),
    "hostname": (_HOSTNAME, r"(?:[A-Za-z0-9.\n-]|[^\x00-\x7f])+"),
    "idn-hostname": (_HOSTNAME, r"(?:[A-Za-z0-9.-]|[^\x00-\x7f])+"),
    "ipv4": (IPV4, None),
    "ipv6": (IPV6, None),
    "uri": (_uri("", relative=False), r"[A-Za-z][A-Za-z0-9+.-]*:[!-~]*\n?"),
    "uri-reference": (_uri("", relative=True), r"[!-~]*\n?"),
    "iri": (_uri(_INTERNATIONAL, relative=False), r"[A-Za-z][A-Za-z0-9+.-]*:[^ ]*"),
    "iri-reference": (_uri(_INTERNATIONAL, relative=True), "[^ ]*"),
    "uri-template": (_TEMPLATE, _ANY),
    "uuid": (
        f"{_HEX}{{8}}(?:-{_HEX}{{4}}){{3}}-{_HEX}{{12}}",
        rf"[\s\S]{{8}}(?:-[\s\S]{{4}}){{3}}-{_ANY}",
    ),
    "json-pointer": (_POINTER, None),
    "relative-json-pointer": (rf"(?:0|[1-9]\d{{0,11}})(?:#|{_POINTER})", rf"\d{_ANY}"),
    "regex": (_regex(2), _ANY),
}


def format_pattern(name: str) -> Pattern | None:
    """Return a standard format's strings. Any other format is an annotation."""
    return _translated(name) if name in _FORMATS else None


@cache
def _translated(name: str) -> Pattern:
    sure, possible = _FORMATS[name]
    language = _whole(sure) if isinstance(sure, str) else sure()
    return Pattern(language, _whole(possible) if possible else language)


def _whole(pattern: str) -> Expression:
    return translate_search(f"^(?:{pattern})$")
