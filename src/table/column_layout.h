/* Where the columns lie in a row's bytes: the key's hash first, then the fields in their order. */
#ifndef RPF_COLUMN_LAYOUT_H
#define RPF_COLUMN_LAYOUT_H

#include "table/column_types.h"

/* The offset of the vector, and of a key's only column, for which the key's hash stands. */
#define RPF_NO_FIELD (-1)

typedef struct RpfColumn
{
	const RpfColumnType *type; /* NULL for the vector */
	Oid collation;
	int offset; /* of its field's flag */
} RpfColumn;

struct RpfColumnLayout
{
	int count;
	int key_count; /* which is also the position of the vector */
	int bytes;
	RpfColumn columns[FLEXIBLE_ARRAY_MEMBER];
};

/* From the input types of the columns' classes. It leaves the collations unset. */
extern struct RpfColumnLayout *rpf_lay_out(const Oid *types, int count, int vector);

#endif
