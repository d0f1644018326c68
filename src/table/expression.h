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

/* The same for the vector alone, as if that were the index's one column. */
extern IndexInfo *rpf_vector_info(Relation index);

/*
 * Works out what an index holds for a row of its table. It runs no user code before the first row,
 * since ON COMMIT DELETE ROWS builds an empty index at a time when none can run.
 */
typedef struct RpfEvaluator RpfEvaluator;

extern RpfEvaluator *rpf_evaluator(Relation index);
extern void rpf_free_evaluator(RpfEvaluator *evaluator);

extern bool rpf_meets_predicate(RpfEvaluator *evaluator, TupleTableSlot *row);

/* Returns false if the predicate leaves the row out. The values last until the next call. */
extern bool rpf_evaluate(RpfEvaluator *evaluator, TupleTableSlot *row, Datum *values, bool *nulls);

/* Whether an expression can run anything but functions in C, which only a superuser can add. */
extern bool rpf_calls_user_code(Oid index);
extern bool rpf_predicate_calls_user_code(Oid index);

/* Whether all that it takes to read the index's values is marked as parallel safe. */
extern bool rpf_is_safe_in_workers(Relation index);

#endif
