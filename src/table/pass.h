/* A pass over a scan's table in its own order, for the rows that the scan could return. */
#ifndef RPF_PASS_H
#define RPF_PASS_H

#include "table/reader.h"

typedef struct RpfTableSize
{
	double pages;
	double rows; /* at the last VACUUM or ANALYZE, or negative */
} RpfTableSize;

extern RpfTableSize rpf_table_size(const RpfTableReader *reader);

typedef struct RpfTablePass RpfTablePass;

extern bool rpf_table_can_pass(const RpfTableReader *reader);

/*
 * About the least share of the table's rows that a pass would give; zero if that cannot be tried.
 */
extern double rpf_table_passing_share(const RpfTableReader *reader);

/* The rows to skip are sorted, as rpf_tid_number() gives them. The filter is not tried on them. */
extern RpfTablePass *rpf_table_pass_begin(RpfTableReader *reader, const uint64 *skipped,
										  size_t count);

/* The next row that belongs in the index and passes the whole filter, by the index's address. */
extern bool rpf_table_pass_next(RpfTablePass *pass, ItemPointer tid);
extern void rpf_table_pass_end(RpfTablePass *pass);

#endif
