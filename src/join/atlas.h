/*
 * The nodes of one key's trees in private memory, where many queries can look for their leaves. An
 * atlas takes no lock on a tree. It needs none, because a node keeps its children and a subtree is
 * replaced only by one with the same rows: so the leaves that it lists hold every row, or else one
 * of them proves to have gone.
 */
#ifndef RPF_ATLAS_H
#define RPF_ATLAS_H

#include "core/thresholds.h"
#include "forest/tree.h"

/* A node or leaf. Places are numbered from zero. */
typedef struct RpfAtlasPlace
{
	RpfLink link;
	uint32 least_tier;
	int16 tree;
} RpfAtlasPlace;

/* The leaves that one query has taken, and the next few. Zeroed, it has none yet. */
typedef struct RpfItinerary
{
	RPF_ARRAY(uint32) taken;
	RpfQueue ahead;		/* by key */
	size_t planned_for; /* with so many taken, others than those ahead might be next */
} RpfItinerary;

/* What a query brings to an atlas. */
typedef struct RpfBearings
{
	const RpfQuery *query;
	RpfSumTable *table; /* under centres */
	double limit;
} RpfBearings;

typedef struct RpfAtlas RpfAtlas;

/* Each routing has an atlas of its own, which begins with this. */
struct RpfAtlas
{
	/* Fill an itinerary's empty queue, and say how far that goes. False if a record has gone. */
	bool (*plan)(RpfAtlas *atlas, RpfBearings bearings, RpfItinerary *itinerary);

	RpfIndex *index;
	RPF_ARRAY(RpfAtlasPlace) places;
};

static inline uint32
rpf_add_place(RpfAtlas *atlas, const RpfBranch *branch)
{
	*RPF_APPEND(&atlas->places) = (RpfAtlasPlace){branch->link, branch->least_tier, branch->tree};
	return atlas->places.count - 1;
}

static inline RpfBranch
rpf_branch_of_place(const RpfAtlas *atlas, uint32 number)
{
	const RpfAtlasPlace *place = &atlas->places.items[number];

	return (RpfBranch){.link = place->link, .least_tier = place->least_tier, .tree = place->tree};
}

/* A queued leaf's value has its place, and above that the standard error of its key. */
static inline uint64
rpf_leaf_ahead(uint32 place, float standard_error)
{
	uint32 bits;

	memcpy(&bits, &standard_error, sizeof(bits));
	return (uint64) bits << 32 | place;
}

static inline float
rpf_standard_error_ahead(uint64 value)
{
	uint32 bits = (uint32) (value >> 32);
	float standard_error;

	memcpy(&standard_error, &bits, sizeof(bits));
	return standard_error;
}

/*
 * An atlas of the trees with these tops, in the current context. The first reads all their nodes,
 * and returns NULL if one has gone, if a top is a leaf, or if they take more memory than this.
 */
extern RpfAtlas *rpf_centre_atlas(RpfIndex *index, const RpfBranch *tops, int trees, size_t memory);
extern RpfAtlas *rpf_cut_atlas(RpfIndex *index, const RpfBranch *tops, int trees);

#endif
