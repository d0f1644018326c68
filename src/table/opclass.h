/*
 * Operator classes. A class tells the index how to read its type and which metric it orders by,
 * through two support functions:
 *
 * 1. read(value, internal) fills in an RpfVector, and returns NULL or an RpfFault.
 * 2. metric() returns the metric's name as text, as rpf_metric_name() spells it.
 *
 * Extension version 1.0 had neither, and users' classes may have none. Their values are then read
 * as arrays, and strategies 1, 2 and 3 stand for the three metrics.
 *
 * A class whose first function is one of the readers in table/pgvector.h is for that type of
 * pgvector's, and has pgvector's operator.
 *
 * The class of a column beside the vector has no functions. Its input type is one of those in
 * table/column_types.h, and its operators are among those in table/comparisons.h.
 */
#ifndef RPF_OPCLASS_H
#define RPF_OPCLASS_H

#include "table/pgvector.h"

#define RPF_STRATEGIES 7

#define RPF_READ_FUNCTION 1
#define RPF_METRIC_FUNCTION 2
#define RPF_SUPPORT_FUNCTIONS 2

/* Raises an error if the class of the index's vector is not valid. */
extern RpfMetric rpf_class_metric(Relation index);

/* NULL if the family's values of this type are arrays. */
extern const RpfPgvectorType *rpf_pgvector_type(Oid family, Oid type);

/* The function of a valid class's one operator. */
extern Oid rpf_distance_function(Oid family, Oid type);

/* Raise an error unless the index would honour a class. */
extern void rpf_require_valid_class(Oid class);

/* amvalidate: reports what the index would not honour, at level INFO. */
extern bool rpf_validate_class(Oid class);

/* Whether a SQL function is this library's C function of that name, whatever it is called. */
extern bool rpf_is_own_function(Oid function, const char *symbol);

#endif
