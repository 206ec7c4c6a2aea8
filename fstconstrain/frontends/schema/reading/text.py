"""Parses the text of a schema, which is JSON or YAML."""

import json
import os
import re
from functools import cache
from typing import Any

from fstconstrain.errors import LimitError
from fstconstrain.frontends.schema.errors import SchemaError
from fstconstrain.frontends.text_files import read_text
from fstconstrain.limits import check_limit

# PyYAML reads in Python, so its work counts against `max_states`, in proportion to its time.
_YAML_CHARACTERS_PER_STATE = 10
_STATES_PER_YAML_NODE = 3

# YAML 1.2's scalars. PyYAML follows 1.1, which would turn a property named `on` into True.
_YAML_SCALARS = {
    "null": r"null|Null|NULL|~|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(?:0|[1-9][0-9]*)",
    "float": r"[-+]?(?:(?:\.[0-9]+|[0-9]+\.[0-9]*|[0-9]+(?=[eE]))(?:[eE][-+]?[0-9]+)?|\.inf)",
    "merge": r"<<",
}


def parse_text(source: str | bytes | os.PathLike[str]) -> Any:
    """Return the document. Text that opens with a bracket is JSON, and any other is YAML."""
    text = read_text(source, "schema")
    if not text.strip():
        raise SchemaError("the schema's text is empty; for any JSON value, write {}")
    if not text.lstrip().startswith(("{", "[", "//", "/*")):
        return _parse_yaml(text)
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}, column {error.colno}"
        cause = "JSON has no comments" if text.startswith("/", error.pos) else error.msg
        raise SchemaError(f"the schema is not valid JSON at {where}: {cause}") from None
    except ValueError as error:
        raise SchemaError(f"the schema holds a number that cannot be read: {error}") from None


def _parse_yaml(text: str) -> Any:
    import yaml

    check_limit("max_states", len(text) // _YAML_CHARACTERS_PER_STATE, "the YAML's size")
    try:
        return yaml.load(text, _yaml_loader())
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        where = f" at line {mark.line + 1}, column {mark.column + 1}" if mark else ""
        raise SchemaError(f"the schema is not valid YAML{where}: {error.problem}") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise SchemaError(f"the schema is not valid YAML at line {line}: {error.reason}") from None
    except LimitError:
        raise
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        raise SchemaError(f"the schema is not valid YAML: {error}") from None


@cache
def _yaml_loader() -> Any:
    import yaml

    class Loader(yaml.SafeLoader):
        nodes = 0

        def compose_node(self, parent: Any, index: Any) -> Any:
            self.nodes += 1
            check_limit("max_states", self.nodes * _STATES_PER_YAML_NODE, "the YAML's size")
            return super().compose_node(parent, index)

        def flatten_mapping(self, node: yaml.MappingNode) -> None:
            super().flatten_mapping(node)
            # Merges of merges double at each level.
            check_limit("max_states", len(node.value), "a YAML mapping")

        def construct_object(self, node: yaml.Node, deep: bool = False) -> Any:
            try:
                return super().construct_object(node, deep)
            except (ValueError, LookupError, AttributeError, TypeError) as error:
                # PyYAML lets the errors of its converters through, as for `!!int x`.
                problem = f"the value does not suit its tag ({error})"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark) from None

        def construct_mapping(self, node: yaml.Node, deep: bool = False) -> Any:
            if not isinstance(node, yaml.MappingNode):
                problem = "the tag needs a mapping"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark)
            self.flatten_mapping(node)
            for key, _ in node.value:
                if isinstance(key, yaml.ScalarNode):
                    key.tag = "tag:yaml.org,2002:str"
            return super().construct_mapping(node, deep)

    Loader.yaml_implicit_resolvers = {}
    for name, pattern in _YAML_SCALARS.items():
        tag, whole = f"tag:yaml.org,2002:{name}", re.compile(rf"(?:{pattern})\Z")
        Loader.add_implicit_resolver(tag, whole, None)
    return Loader
