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

/* A leaf's place, and above that the bits of its key, which is not negative. These sort by key. */
typedef uint64 RpfKeyedLeaf;

static inline RpfKeyedLeaf
rpf_keyed_leaf(uint32 place, float key)
{
	uint32 bits;

	key = key > 0 ? key : 0;
	memcpy(&bits, &key, sizeof(bits));
	return (uint64) bits << 32 | place;
}

static inline float
rpf_key_of_leaf(RpfKeyedLeaf leaf)
{
	uint32 bits = (uint32) (leaf >> 32);
	float key;

	memcpy(&key, &bits, sizeof(key));
	return key;
}

static inline uint32
rpf_place_of_leaf(RpfKeyedLeaf leaf)
{
	return (uint32) leaf;
}

/* The leaves that one query has taken, and then the next few. Zeroed, it has none yet. */
typedef struct RpfItinerary
{
	RPF_ARRAY(RpfKeyedLeaf) leaves;
	size_t taken;
	size_t planned_for; /* with so many taken, a leaf that is not listed might be next */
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
	/*
	 * Add leaves, in any order, to an itinerary that has only those taken, and say how far they go.
	 * Keys are at the low end of their errors. Returns false if a record has gone.
	 */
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

/*
 * An atlas of the trees with these tops, in the current context. The first reads all their nodes,
 * and returns NULL if one has gone, if a top is a leaf, or if they take more memory than this.
 */
extern RpfAtlas *rpf_centre_atlas(RpfIndex *index, const RpfBranch *tops, int trees, size_t memory);
extern RpfAtlas *rpf_cut_atlas(RpfIndex *index, const RpfBranch *tops, int trees);

#endif
