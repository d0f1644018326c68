/* From a party's finds to its answers. Each row of the table is read once for all who found it. */
#ifndef RPF_MEASURE_H
#define RPF_MEASURE_H

#include "join/seeker.h"
#include "join/share.h"

/* Parallel arrays. */
typedef struct RpfTravellers
{
	RpfJoinQuery *queries;
	RpfSeeker *seekers;
	RpfAnswer *answers;
	int count;
} RpfTravellers;

/* Answer those who have arrived. Returns whether the snapshot sees every row that they found. */
extern bool rpf_measure_finds(const RpfShare *share, const RpfTravellers *travellers);

#endif
