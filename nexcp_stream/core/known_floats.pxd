cpdef dict among_all(dict record, set numeric, set text, frozenset reserved)
cpdef dict among_named(dict record, set numeric, tuple named)
