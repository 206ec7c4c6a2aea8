# The documents that a schema may refer to, and the resources and anchors in them.
#
# Each is only searched once a reference needs it, so a fault in one costs no other its meaning.
# Nothing is ever fetched.

# The name of the dynamic anchor that `$recursiveAnchor` stands for.
cdef str RECURSIVE = ""
cdef int WORK_PER_SEARCHED = 20
cdef frozenset HOLD_SCHEMAS = frozenset(
    {"allOf", "anyOf", "oneOf", "not", "if", "then", "else", "contentSchema"}
    | {"prefixItems", "items", "additionalItems", "unevaluatedItems", "contains"}
    | {"additionalProperties", "unevaluatedProperties", "propertyNames"}
)
cdef frozenset NAME_SCHEMAS = frozenset(
    {"$defs", "definitions", "properties", "patternProperties", "dependencies", "dependentSchemas"}
)


@cython.final
cdef class Contents:
    cdef dict anchors, dynamic_anchors
    # The roots of the resources inside, by identity.
    cdef dict embedded
    # Subschemas with another draft's identifier. It names them, and changes no base around it.
    cdef list misspelt

    def __cinit__(self):
        self.anchors, self.dynamic_anchors, self.embedded, self.misspelt = {}, {}, {}, []


@cython.final
cdef class Resource:
    """The subschemas that share a base URI and a draft."""

    cdef object root, draft
    # The resource that this one lies in, or the URI that it was given under.
    cdef object origin
    # The draft's own, which are asked of every subschema.
    cdef frozenset keywords
    cdef str id_keyword
    cdef bint ref_stands_alone
    cdef tuple known_bases
    cdef Contents known_contents

    cdef tuple bases(self, int depth=0):
        """Return the base URI, and after it the URI that a whole document was given under."""
        if self.known_bases is None:
            check_stack(depth)
            origin = self.origin
            outer = origin if isinstance(origin, str) else (<Resource>origin).bases(depth + 1)[0]
            own = joined_uri(outer, self.identifier(self.root).partition("#")[0])
            self.known_bases = (own, origin) if isinstance(origin, str) else (own,)
        return self.known_bases

    cdef dict dynamic_anchors(self):
        return self.contents().dynamic_anchors if "$recursiveRef" in self.keywords else {}

    cdef bint ends_at(self, object schema) except -1:
        """Tell whether a subschema is the root of a resource of its own."""
        if schema is self.root or self.id_keyword not in schema:
            return False
        identifier = schema[self.id_keyword]
        return (
            isinstance(identifier, str)
            and not identifier.startswith("#")
            and not (self.ref_stands_alone and "$ref" in schema)
        )

    cdef object identifier(self, object schema):
        for keyword in (self.id_keyword, "$id", "id") if isinstance(schema, dict) else ():
            if keyword in schema and isinstance(schema[keyword], str):
                return schema[keyword]
        return ""

    cdef Contents contents(self):
        if self.known_contents is None:
            self.known_contents = self.search()
        return self.known_contents

    cdef Contents search(self):
        cdef Contents found = Contents()
        if isinstance(self.root, dict) and self.root.get("$recursiveAnchor") is True:
            found.dynamic_anchors[RECURSIVE] = self.root
        queue, seen = [(self.root, False)], set()
        for schema, is_in_misspelt in queue:
            if not isinstance(schema, dict) or id(schema) in seen:
                continue
            seen.add(id(schema))
            charge(WORK_PER_SEARCHED)
            if self.ends_at(schema):
                found.embedded[id(schema)] = schema
                continue
            uri, _, fragment = self.identifier(schema).partition("#")
            is_misspelt = bool(uri) and self.id_keyword not in schema
            if is_misspelt and not is_in_misspelt and schema is not self.root:
                found.misspelt.append(schema)
                is_in_misspelt = True
            dynamic = schema.get("$dynamicAnchor")
            if dynamic and isinstance(dynamic, str):
                found.dynamic_anchors.setdefault(dynamic, schema)
            for name in (schema.get("$anchor"), dynamic, fragment):
                if name and isinstance(name, str):
                    found.anchors.setdefault(name, schema)
            queue += [(each, is_in_misspelt) for each in subschemas_of(schema)]
        return found


cdef Resource new_resource(object root, object draft, object origin, dict others, bint formats):
    """`draft` holds unless the root names one. Without `formats`, `format` is an annotation."""
    if isinstance(root, dict) and "$schema" in root:
        uri = root["$schema"]
        draft = draft_named(uri) if isinstance(uri, str) else None
        if draft is None:
            raise Refusal(Place(root, "$schema"), "must name a draft from 4 to 2020-12")
        if others:
            draft = by_metaschema(draft, root, others)
    if not formats:
        draft = draft._replace(keywords=draft.keywords - {"format"})
    cdef Resource resource = Resource.__new__(Resource)
    resource.root, resource.draft, resource.origin = root, draft, origin
    resource.keywords, resource.id_keyword = draft.keywords, draft.id_keyword
    resource.ref_stands_alone = draft.ref_stands_alone
    return resource


@cython.final
cdef class Resources:
    """One document, those passed with it, and the official metaschemas."""

    cdef Resource top
    cdef dict others, by_root, by_uri
    cdef set indexed
    cdef bint formats

    def __cinit__(self, Resource top, dict others, bint formats):
        self.top, self.others, self.formats = top, others, formats
        self.by_root, self.by_uri, self.indexed = {id(top.root): top}, {}, set()

    cdef Resource embedded(self, object root, Resource outer):
        return self.resource(root, outer.draft, outer)

    cdef tuple look_up(self, object reference, Resource start):
        """Return what a reference in `start` points to and the resource that it is in, or None."""
        uri, _, fragment = reference.partition("#")
        cdef Resource resource = self.named(uri, start) if uri else start
        if resource is None:
            return None
        if "%" in fragment:
            fragment = unquote(fragment)
        if fragment.startswith("/") or not fragment:
            return self.follow(fragment, resource)
        anchored = resource.contents().anchors.get(fragment)
        return None if anchored is None else (anchored, resource)

    cdef tuple follow(self, object pointer, Resource resource):
        node = resource.root
        for segment in pointer.split("/")[1:]:
            if isinstance(node, dict):
                is_escaped = "~" in segment
                node = node.get(
                    segment.replace("~1", "/").replace("~0", "~") if is_escaped else segment
                )
            elif is_array(node) and segment in map(str, range(len(node))):
                node = node[int(segment)]
            else:
                return None
            # Under an unknown keyword, an `id` may be anything.
            is_root = isinstance(node, dict) and resource.ends_at(node)
            if is_root and id(node) in resource.contents().embedded:
                resource = self.embedded(node, resource)
        return None if node is None else (node, resource)

    cdef Resource named(self, object uri, Resource start):
        for base in start.bases():
            found = self.at(joined_uri(base, uri), start.draft)
            if found is not None:
                return found
        return None

    cdef Resource at(self, object uri, object draft):
        """A document that names no draft is read in that of the first one to refer to it."""
        self.index(self.top)
        if uri not in self.by_uri and uri in self.others:
            self.by_uri[uri] = self.resource(self.others[uri], draft, uri)
        for given, other in self.others.items():
            if uri in self.by_uri:
                break
            with suppress(Refusal):
                self.index(self.resource(other, draft, given))
        if uri not in self.by_uri and (official := official_schema(uri)) is not None:
            self.by_uri[uri] = self.resource(official, draft, uri)
        return self.by_uri.get(uri)

    cdef int index(self, Resource document) except -1:
        """Learn the URIs in a document. Of two resources with one URI, the outer one keeps it."""
        cdef Resource resource
        queue = [document]
        for resource in queue:
            if resource not in self.indexed:
                self.indexed.add(resource)
                self.by_uri.setdefault(resource.bases()[0], resource)
                contents = resource.contents()
                for root in (*contents.embedded.values(), *contents.misspelt):
                    with suppress(Refusal):
                        queue.append(self.embedded(root, resource))
        return 0

    cdef Resource resource(self, object root, object draft, object origin):
        if id(root) not in self.by_root:
            self.by_root[id(root)] = new_resource(root, draft, origin, self.others, self.formats)
        return self.by_root[id(root)]


cdef object joined_uri(object base, object uri):
    try:
        return urljoin(base, uri)
    except ValueError:
        return uri


cdef list subschemas_of(object schema):
    """Return what lies where any draft has a subschema."""
    cdef list found = []
    for keyword, value in schema.items():
        if keyword in HOLD_SCHEMAS:
            found.extend(value if is_array(value) else (value,))
        elif keyword in NAME_SCHEMAS and isinstance(value, dict):
            found.extend(value.values())
    return found
