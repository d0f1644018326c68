/* An index's columns: which is the vector, and how the others' values become core/columns.h. */
#ifndef RPF_TABLE_COLUMNS_H
#define RPF_TABLE_COLUMNS_H

#include "utils/rel.h"

#include "core/columns.h"

/*
 * The position of the vector among the index's columns, from zero. Those before it are the key, and
 * those after it are kept. The index's definition must have passed rpf_check_columns().
 */
extern int rpf_vector_column(Relation index);

/* Raise an error unless the index has one vector, and its other columns fit. */
extern void rpf_check_columns(Relation index);

/* The same, from the operator classes of an index that cannot be opened yet. */
extern void rpf_check_column_classes(const Oid *classes, int count);

/* Where each column lies in a row's bytes. It lasts as long as the context that made it. */
typedef struct RpfColumnLayout RpfColumnLayout;

/* NULL if the index has only its vector. */
extern RpfColumnLayout *rpf_column_layout(Relation index);

/* Zero for a layout that is NULL. */
extern int rpf_column_bytes(const RpfColumnLayout *layout);

/* From the values of all the index's columns. It may allocate in the current context. */
extern void rpf_encode_columns(const RpfColumnLayout *layout, const Datum *values,
							   const bool *is_null, uint8 *columns);

#endif
