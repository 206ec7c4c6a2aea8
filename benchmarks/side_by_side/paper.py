"""The five constraints of the paper's Appendix C, each with an output."""

import json

# The paper gives this as the equivalent of its QUOTED_TEXT extension.
QUOTED_TEXT = r'" *(?:[^\s"\\]|\\["n\\])(?: |[^\s"\\]|\\["n\\])*"'
_OCTET = r"(25[0-5]|2[0-4]\d|[01]?\d\d?)"

SCHEMA = {
    "type": "object",
    "properties": {
        "name": {"type": "string"},
        "class": {"type": "string", "enum": ["Warrior", "Rogue", "Sorceror"]},
        "life": {"type": "integer"},
        "mana": {"type": "integer"},
        "equipment": {
            "type": "array",
            "items": {
                "type": "object",
                "properties": {
                    "name": {"type": "string"},
                    "durability": {"type": "integer"},
                    "quality": {"type": "string", "enum": ["Normal", "Magic", "Unique"]},
                },
            },
        },
    },
}
_CHARACTER = {
    "name": "Wanderer of the North",
    "class": "Rogue",
    "life": 120,
    "mana": 45,
    "equipment": [
        {"name": "Short sword", "durability": 80, "quality": "Normal"},
        {"name": "Cloak of shadows", "durability": 35, "quality": "Magic"},
    ],
}

CONSTRAINTS = {
    "multiple choice": ("Red|Orange|Yellow|Green|Blue|Indigo|Violet", "Indigo"),
    "ISO date-time": (
        r"\d{4}-[01]\d-[0-3]\dT[0-2]\d:[0-5]\d:[0-5]\d([+-][0-2]\d:[0-5]\d|Z)",
        "2024-07-11T09:30:00+02:00",
    ),
    "IP address": (rf"({_OCTET}\.){{3}}{_OCTET}", "192.168.10.254"),
    "quoted text": (QUOTED_TEXT, r'"The quick brown fox said \"hello\" to the lazy dog."'),
    "JSON object": (SCHEMA, json.dumps(_CHARACTER)),
}


def varied(source, run):
    """Return a constraint that no other run has, and that admits the same output.

    The change comes last, so that it is part of every state on the way.
    """
    if isinstance(source, str):
        return f"(?:{source})(?:~{run})?"
    return {**source, "properties": {**source["properties"], f"~{run}": {"type": "null"}}}
