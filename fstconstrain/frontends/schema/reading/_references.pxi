# Finds what a reference points to, which for a dynamic one depends on the way that led to it.

cdef int WORK_PER_SCOPE = 200


@cython.final
cdef class Scope:
    """A resource, as reached through the resources around it and those that referred to it."""

    cdef Resource resource
    cdef Scope outer
    # The subschemas read so far, by identity.
    cdef dict shapes
    # The values of `$ref` read so far.
    cdef dict references
    cdef dict known_bindings

    def __cinit__(self, Resource resource, Scope outer):
        self.resource, self.outer = resource, outer
        self.shapes, self.references = {}, {}

    cdef dict bindings(self, int depth=0):
        """Return, for each dynamic anchor, the outermost resource that has it.

        That is all that the way matters for, so a resource is read once for each set of these.
        """
        if self.known_bindings is None:
            check_stack(depth)
            own = dict.fromkeys(self.resource.dynamic_anchors(), self.resource)
            outer = {} if self.outer is None else self.outer.bindings(depth + 1)
            self.known_bindings = own | outer
        return self.known_bindings


@cython.final
cdef class References:
    """The scopes in which one document is read."""

    cdef Scope top
    cdef Resources resources
    # Those that references enter, by resource and bindings; and the others, by root and outer one.
    cdef dict entered_scopes, embedded_scopes

    def __cinit__(self, Scope top, dict others, bint formats):
        self.top, self.resources = top, Resources(top.resource, others, formats)
        self.entered_scopes, self.embedded_scopes = {}, {}

    cdef Scope embedded(self, object root, Scope outer):
        key = id(root), outer
        if key not in self.embedded_scopes:
            charge(WORK_PER_SCOPE)
            self.embedded_scopes[key] = Scope(self.resources.embedded(root, outer.resource), outer)
        return self.embedded_scopes[key]

    cdef tuple resolve(self, object schema, object keyword, Scope scope):
        """Return the target of the reference under `keyword`, and the scope that it lies in."""
        cdef Resource resource
        reference = schema[keyword]
        if not isinstance(reference, str):
            raise Refusal(Place(schema, keyword), "must be a string")
        resolved = self.resources.look_up(reference, scope.resource)
        if resolved is None:
            raise Refusal(
                Place(schema, keyword),
                f"{reference!r} cannot be resolved; nothing is fetched, so correct it, "
                "or pass the document in resources={uri: schema}",
                droppable=True,
            )
        found, resource = resolved
        if not isinstance(found, (dict, bool)):
            raise Refusal(Place(schema, keyword), f"{reference!r} does not point to a schema")
        if keyword != "$ref":
            name = unquote(reference.partition("#")[2])
            is_dynamic = resource.dynamic_anchors().get(name) is found
            if is_dynamic and (name == RECURSIVE) == (keyword == "$recursiveRef"):
                resource = scope.bindings().get(name, resource)
                found = resource.dynamic_anchors()[name]
        return found, scope if resource is scope.resource else self.entered(resource, scope)

    cdef Scope entered(self, Resource resource, Scope outer):
        cdef Scope scope
        for scope in (self.top, Scope(resource, outer)):
            charge(WORK_PER_SCOPE + len(scope.bindings()))
            key = scope.resource, frozenset(scope.bindings().items())
            known = self.entered_scopes.setdefault(key, scope)
        return known


@cython.final
cdef class Referral:
    """A reference whose target is read later, with the keyword that asked for it."""

    cdef Reference reference
    cdef object target, schema, keyword
    cdef Scope scope

    def __cinit__(self, Reference reference, target, Scope scope, schema, keyword):
        self.reference, self.target, self.scope = reference, target, scope
        self.schema, self.keyword = schema, keyword


cdef int refuse_loops(dict referrals) except -1:
    """Refuse a reference that reaches itself without entering an array or an object."""
    cdef Reference start
    cdef Referral last
    cdef set finished = set()
    for start in referrals:
        if isinstance(start.parts[0], Explicit):
            continue
        path = {start: iter(start.parts)}
        while path:
            part = next(path[next(reversed(path))], None)
            if part is None:
                finished.add(path.popitem()[0])
            elif part in path:
                last = referrals[[shape for shape in path if isinstance(shape, Reference)][-1]]
                reason = "leads back to itself without entering a property or an item; cut the loop"
                raise Refusal(Place(last.schema, last.keyword), reason)
            elif isinstance(part, Combination) and part not in finished:
                path[part] = iter(part.parts)
    return 0


cdef int shorten_chains(dict referrals) except -1:
    """Point each reference past any others, so that no later use of it follows a long chain."""
    cdef Shape shape, end
    for shape in referrals:
        end = target(shape)
        while shape is not end:
            (<Reference>shape).parts, shape = (end,), (<Reference>shape).parts[0]
    return 0
