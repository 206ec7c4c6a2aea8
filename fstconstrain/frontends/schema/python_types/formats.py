"""The strings of Pydantic's own formats: URLs, addresses, networks and the like."""

import re
import zoneinfo
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from pydantic import ByteSize

from fstconstrain.expression.nodes import Expression
from fstconstrain.expression.words import words
from fstconstrain.frontends.regex import translate
from fstconstrain.frontends.schema.python_types.core import Core
from fstconstrain.frontends.schema.python_types.older import VERSION
from fstconstrain.frontends.schema.reading.extensions import LANGUAGES, Language, language
from fstconstrain.frontends.schema.reading.formats import IPV4, IPV6, OCTET

matching = language(translate)

_PART_REST = r"[\w-]{0,60}"
# A part of a domain that starts with xn-- is Punycode, which would have to decode.
_AFTER_X = rf"(?:[^\WnN]|-|[nN]-?\w){_PART_REST}|[nN]?"
_LETTER_PART = f"(?:[a-wyzA-WYZ]{_PART_REST}|[xX](?:{_AFTER_X}))"
# A host whose last part starts with a digit could be read as an address.
_DOMAIN = rf"(?:(?:{_LETTER_PART}|[\d_]{_PART_REST})\.){{0,6}}{_LETTER_PART}"
_HOST = rf"(?:{_DOMAIN}|{IPV4}|\[{IPV6}\])"
_PORT = r"(?::(?:0|[1-9]\d{0,3}|[1-5]\d{4}|6[0-4]\d{3}|65[0-4]\d\d|655[0-2]\d|6553[0-5]))?"
_USER = r"(?:[\w.~!$&'()*+;%-]{1,64}(?::[\w.~!$&'()*+;%-]{1,64})?@)?"
_URL_CHARACTER = r"[!#-;=?-\[\]-~]"
_MAX_BEFORE_PATH = 600
"""The patterns above allow no more characters than this between a scheme and a path."""
_MAX_SCHEME = 30
# A model that starts with www has left the scheme out.
_ANY_SCHEME = f"(?!www|file:)[a-z][a-z0-9+-]{{0,{_MAX_SCHEME - 1}}}"
_OPAQUE_SCHEMES = ("mailto", "urn", "tel", "data")

_MAIL_PART = "[A-Za-z0-9](?:-?[A-Za-z0-9]){0,30}"
_MAIL_ATOM = r"[\w!#$%&'*+/=?^`{|}~-]+"
_RESERVED = "(?ai:arpa|invalid|local|localhost|onion|test)"
_MAILBOX = rf"{_MAIL_ATOM}(?:\.{_MAIL_ATOM})*@(?:{_MAIL_PART}\.)+(?!{_RESERVED}\b)[A-Za-z]{{2,24}}"
_NAME_WORD = r"[\w.'+-]+" if VERSION >= (2, 14) else r"[\w'+-]+"
_PREFIX_4, _PREFIX_6 = r"(?:/(?:[12]?\d|3[0-2]))?", r"(?:/(?:[1-9]?\d|1[01]\d|12[0-8]))?"
_UUID = "H{8}-H{4}-VH{3}-[89abAB]H{3}-H{12}".replace("H", "[0-9a-fA-F]")
_REAL = r"(?:0|[1-9]\d{0,29})(?:\.\d{1,30})?"
COMPLEX = f"-?{_REAL}(?:j|[+-]{_REAL}j)?"


def _networks_4() -> Iterator[str]:
    """A network has no bit set past its prefix."""
    for prefix in range(33):
        whole, bits = divmod(prefix, 8)
        partial_octet = "|".join(map(str, range(0, 256, 256 >> bits)))
        octets = [*[OCTET] * whole, f"(?:{partial_octet})", "0", "0", "0"][:4]
        yield r"\.".join(octets) + f"/{prefix}"


def _networks_6() -> Iterator[str]:
    yield f"{IPV6}/128"
    yield f"::/(?:{'|'.join(map(str, range(128)))})"
    for before in range(8):
        for zeros in range(16):
            nibbles, bits = divmod(zeros, 4)
            last = f"[0-9a-f]{{0,{3 - nibbles}}}[{'0123456789abcdef'[:: 1 << bits]}]{'0' * nibbles}"
            # Any longer prefix will do, but those short of the group's end have their own turn.
            least = 16 * (before + 1) - zeros
            prefixes = "|".join(map(str, [least] if zeros else range(least, 129)))
            rest = f"(?:::|{':0' * (7 - before)})" if before < 7 else ""
            yield f"(?:[0-9a-f]{{1,4}}:){{{before}}}{last}{rest}/(?:{prefixes})"


def _any_of(*makers: Callable[[], Iterator[str]]) -> Expression:
    return translate("|".join(pattern for make in makers for pattern in make()))


# Pydantic has made these formats up, so a schema would take them for annotations.
FORMATS = {
    "ipvanyaddress": matching(f"{IPV4}|{IPV6}"),
    "ipv4interface": matching(IPV4 + _PREFIX_4),
    "ipv6interface": matching(IPV6 + _PREFIX_6),
    "ipvanyinterface": matching(f"{IPV4}{_PREFIX_4}|{IPV6}{_PREFIX_6}"),
    "ipv4network": Language(partial(_any_of, _networks_4)),
    "ipv6network": Language(partial(_any_of, _networks_6)),
    "ipvanynetwork": Language(partial(_any_of, _networks_4, _networks_6)),
    "zoneinfo": Language(lambda: words(sorted(zoneinfo.available_timezones()))),
    **{f"uuid{version}": matching(_UUID.replace("V", str(version))) for version in range(1, 9)},
}

_BYTE_SIZE = rf"\d{{1,18}}(?:\.\d{{1,18}})?(?: ?(?ai:{'|'.join(ByteSize.byte_sizes)}))?"
# For each validator that says more than its type's schema: the keywords of its strings.
VALIDATED: dict[str, dict[str, Any]] = {
    "EmailStr._validate": {"maxLength": 254, LANGUAGES: [matching(_MAILBOX)]},
    "NameEmail._validate": {
        "maxLength": 254,
        LANGUAGES: [matching(rf"{_MAILBOX}|{_NAME_WORD}(?: {_NAME_WORD})* <{_MAILBOX}>")],
    },
    "ByteSize._validate": {LANGUAGES: [matching(_BYTE_SIZE)]},
}


def url_keywords(schema: Core) -> dict[str, Any]:
    schemes, most = schema.get("allowed_schemes"), schema.get("max_length")
    described: dict[str, Any] = {"type": "string", "format": "uri"}
    server, rest = _USER + _HOST + _PORT, f"{_URL_CHARACTER}*"
    is_multiple = schema["type"] == "multi-host-url"
    if is_multiple:
        server = f"{server}(?:,{server})*"
    if most is not None and most > 3 * _MAX_BEFORE_PATH and not is_multiple:
        # A count of all the characters would multiply with the states of the host.
        scheme = max(map(len, schemes or ()), default=_MAX_SCHEME) + len("://")
        rest = f"{_URL_CHARACTER}{{0,{most - scheme - _MAX_BEFORE_PATH}}}"
    elif most is not None:
        described["maxLength"] = most
    hosted = [re.escape(each) for each in schemes if each != "file"] if schemes else [_ANY_SCHEME]
    options = [f"(?:{'|'.join(hosted)})://{server}(?:[/?#]{rest})?"] if hosted else []
    if not is_multiple and not schema.get("host_required"):
        if not schemes or "file" in schemes:
            options.append(f"file://(?:{_DOMAIN})?/{rest}")
        opaque = (each for each in _OPAQUE_SCHEMES if not schemes or each in schemes)
        options += [rf"{each}:[\w+,]{rest}" for each in opaque]
    return described | {LANGUAGES: [matching("|".join(options))]}
