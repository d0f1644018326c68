/* Operator classes. An operator's strategy number is its metric. */
#ifndef RPF_OPCLASS_H
#define RPF_OPCLASS_H

#include "utils/rel.h"

#include "core/distance.h"

/* Whether a SQL function is this library's C function of that name, whatever it is called. */
extern bool rpf_is_own_function(Oid function, const char *symbol);

/* amvalidate: reports what the index would not honour, at level INFO. */
extern bool rpf_validate_class(Oid class);

/* Raises an error if the index's class is not valid. */
extern RpfMetric rpf_class_metric(Relation relation);

#endif
