/* Scanning the leaves that a party's seekers want, each once for all who want it. */
#ifndef RPF_WAVES_H
#define RPF_WAVES_H

#include "join/seeker.h"

typedef struct RpfExpedition
{
	RpfQuest *quest;
	RpfAtlas *atlas;
	RpfLeafCopy *leaf;
	RpfSeeker *seekers;
	int count;
	size_t memory; /* that the current context may hold */
} RpfExpedition;

/* Go on until none is seeking. Returns false if the memory does not suffice for so many. */
extern bool rpf_run_waves(const RpfExpedition *expedition);

#endif
