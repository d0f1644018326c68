/* The work of a search, over all its requests. docs/monitoring.md says what each count means. */
#ifndef RPF_COUNTS_H
#define RPF_COUNTS_H

typedef struct RpfSearchCounts
{
	int64 searches;
	int64 leaves;
	int64 excluded;
	int64 estimated;
	int64 refined; /* which the code calls bounded */
	int64 measured;
	int64 filtered;
	int64 fallbacks; /* to the remainder */
} RpfSearchCounts;

#endif
