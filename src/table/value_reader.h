/* Reading the values of an index's vector column, through its class. */
#ifndef RPF_VALUE_READER_H
#define RPF_VALUE_READER_H

#include "fmgr.h"

#include "table/pgvector.h"

/* Turns values of an index's type into vectors. It lasts as long as the context that made it. */
typedef struct RpfValueReader
{
	bool has_function;
	FmgrInfo function;
	size_t element_size;			 /* as the table holds it */
	const RpfPgvectorType *pgvector; /* NULL for arrays */
	FmgrInfo distance;				 /* pgvector's */
} RpfValueReader;

extern void rpf_init_value_reader(RpfValueReader *reader, Relation index);

/* Of the vectors that it gives. */
static inline RpfElementType
rpf_element_type(const RpfValueReader *reader)
{
	return reader->element_size == sizeof(double) ? RPF_FLOAT64 : RPF_FLOAT32;
}

/* Checks all but the length and that the elements are finite. May detoast. */
extern const RpfFault *rpf_read_value(RpfValueReader *reader, Datum value, RpfVector *vector);

/* Checks everything. Any length will do if `dimensions` is zero. */
extern const RpfFault *rpf_read_sound_value(RpfValueReader *reader, Datum value, int dimensions,
											RpfVector *vector);

/* Call it once, when the library is loaded. */
extern void rpf_watch_read_functions(void);

#endif
