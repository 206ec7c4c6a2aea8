"""The terminals that a Lark grammar can `%import`, as regexes.

Lark's own `ESCAPED_STRING` and `C_COMMENT` count on its lexer to stop at the first closer. These
patterns say so themselves, which is quicker and holds without a lexer too.
"""

_EXPONENT = r"[eE][+-]?[0-9]+"
_DECIMAL = r"(?:[0-9]+\.[0-9]*|\.[0-9]+)"
_FLOAT = rf"(?:[0-9]+{_EXPONENT}|{_DECIMAL}(?:{_EXPONENT})?)"
_NUMBER = rf"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:{_EXPONENT})?"

LIBRARY = {
    "common": {
        "DIGIT": r"[0-9]",
        "HEXDIGIT": r"[0-9a-fA-F]",
        "INT": r"[0-9]+",
        "SIGNED_INT": r"[+-]?[0-9]+",
        "DECIMAL": _DECIMAL,
        "_EXP": _EXPONENT,
        "FLOAT": _FLOAT,
        "SIGNED_FLOAT": rf"[+-]?{_FLOAT}",
        "NUMBER": _NUMBER,
        "SIGNED_NUMBER": rf"[+-]?{_NUMBER}",
        "_STRING_INNER": r".*",
        "_STRING_ESC_INNER": r'(?:[^"\\\n]|\\.)*',
        "ESCAPED_STRING": r'"(?:[^"\\\n]|\\.)*"',
        "LCASE_LETTER": r"[a-z]",
        "UCASE_LETTER": r"[A-Z]",
        "LETTER": r"[A-Za-z]",
        "WORD": r"[A-Za-z]+",
        "CNAME": r"[A-Za-z_][A-Za-z0-9_]*",
        "WS_INLINE": r"[ \t]+",
        "WS": r"[ \t\f\r\n]+",
        "CR": r"\r",
        "LF": r"\n",
        "NEWLINE": r"(?:\r?\n)+",
        "SH_COMMENT": r"#[^\n]*",
        "CPP_COMMENT": r"//[^\n]*",
        "C_COMMENT": r"/\*(?:[^*]|\*+[^*/])*\*+/",
        "SQL_COMMENT": r"--[^\n]*",
    },
    "unicode": {
        "WS_INLINE": r"[ \t\xa0]+",
        "WS": r"[ \t\xa0\f\r\n]+",
    },
}

_UNESCAPED = r".*?(?<!\\)(?:\\\\)*?"
LAZY_FORMS = {
    LIBRARY["common"][name]: pattern
    for name, pattern in {
        "_STRING_INNER": r".*?",
        "_STRING_ESC_INNER": _UNESCAPED,
        "ESCAPED_STRING": f'"{_UNESCAPED}"',
        "C_COMMENT": r"/\*[\s\S]*?\*/",
    }.items()
}
"""What those come to as part of a longer terminal, which can make them go on past a closer."""
