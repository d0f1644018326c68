/* Rows held in memory, in a context of their own. */
#ifndef RPF_BATCH_H
#define RPF_BATCH_H

#include "shape/row_source.h"

/* Codes are allocated this much at a time. */
#define RPF_BATCH_CODE_SPACE ((size_t) 1024 * 1024)

typedef struct RpfBatch
{
	MemoryContext context;
	RpfMember *members;
	int64 count;
	int64 capacity;
	int column_bytes;
	double *scratch; /* for rpf_split_members() */
	size_t bytes;	 /* taken so far */
	char *space;	 /* for more codes */
	size_t space_left;
} RpfBatch;

/* What a row takes in a batch besides its code and columns. */
#define RPF_BATCH_ROW_OVERHEAD (sizeof(RpfMember) + RPF_SPLIT_SCRATCH * sizeof(double))

extern RpfBatch *rpf_batch_create(int64 capacity, int column_bytes);
extern void rpf_batch_add(RpfBatch *batch, const RpfMember *member);
extern void rpf_batch_free(RpfBatch *batch);

/* All of a source's rows, or NULL if they need more memory. */
extern RpfBatch *rpf_batch_load(RpfRowSource *source, size_t memory);

/*
 * A random sample, and a few rows more if they differ from its first. Also reports the memory that
 * all the rows would take.
 */
extern RpfBatch *rpf_batch_sample(RpfRowSource *source, int64 most_rows, size_t memory,
								  RpfRandom *random, double *total_bytes);

#endif
