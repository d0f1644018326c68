/* An index's expression and predicate, which are user code. */
#ifndef RPF_EXPRESSION_H
#define RPF_EXPRESSION_H

#include "nodes/execnodes.h"
#include "utils/rel.h"

/*
 * What BuildIndexInfo() gives, but from the catalog. The server's cached copy has functions inlined
 * under the search_path of whoever first planned a query on the table, so it may hold that user's
 * code. This runs no user code; FormIndexDatum() does, from its first call on.
 */
extern IndexInfo *rpf_index_info(Relation index);

/* Whether the expression can run anything but functions in C, which only a superuser can add. */
extern bool rpf_calls_user_code(Oid index);

#endif
