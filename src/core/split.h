/* The choice of a direction and a cut for one node: the paper's Algorithms 1 and 2, and ours. */
#ifndef RPF_SPLIT_H
#define RPF_SPLIT_H

#include "core/frame.h"
#include "core/random.h"

typedef enum RpfDirectionRule
{
	RPF_DIRECTION_RANDOM = 1,
	RPF_DIRECTION_REFINED
} RpfDirectionRule;

typedef enum RpfCutRule
{
	RPF_CUT_UNIFORM = 1,
	RPF_CUT_MEDIAN,
	RPF_CUT_BALANCED
} RpfCutRule;

typedef struct RpfSplitRules
{
	RpfDirectionRule direction;
	RpfCutRule cut;
	int tries;
	int leaf_size;
	bool is_rough; /* refine less, since the split only seeds centres that will then move */
} RpfSplitRules;

/* Points whose projection on the direction is below the cut go to side 0, the rest to side 1. */
typedef struct RpfSplit
{
	const int8_t *elements; /* of a refined direction, over the sketch; NULL for a random one */
	uint64_t seed;			/* of a random direction */
	float scale;			/* brings the elements to unit length */
	float cut;

	/* After rpf_expand_split(), the unit direction as floats. NULL before. */
	const float *expanded;
	int expanded_length;
} RpfSplit;

/* A row to be placed in a tree. */
typedef struct RpfMember
{
	RpfCode code;
	uint64_t id;
	const uint8_t *columns; /* as in core/columns.h; the splitter only carries them along */
} RpfMember;

/* A split needs this many doubles of scratch space for each member. */
#define RPF_SPLIT_SCRATCH (1 + sizeof(RpfMember) / sizeof(double))

/* Working memory: one allocation of rpf_splitter_size() bytes. */
typedef struct RpfSplitter
{
	const RpfFrame *frame;
	RpfSplitRules rules;
	RpfRandom random;
	void (*poll)(void); /* called often, to let the host cancel */
	float *direction;
	float *sum;
	float *sample;
	int8_t *elements;
} RpfSplitter;

extern size_t rpf_splitter_size(const RpfFrame *frame);
extern RpfSplitter *rpf_splitter_init(void *memory, const RpfFrame *frame, RpfSplitRules rules,
									  RpfRandom random, void (*poll)(void));

/*
 * Choose a split and move the members of side 0 to the front. Returns how many those are, or zero
 * if no direction separates the members. split->elements lasts until the next call.
 */
extern int64_t rpf_split_members(RpfSplitter *splitter, RpfMember *members, int64_t count,
								 double *scratch, RpfSplit *split);

/*
 * Write a split's direction out into `space`, which holds a point. That pays where many points meet
 * one split, and the split then no longer needs its elements.
 */
extern void rpf_expand_split(const RpfFrame *frame, RpfSplit *split, float *space);

/*
 * The margin: how far a point lies beyond the cut, and so negative on side 0. Unless the split is
 * expanded, the point must be a plain code, and scratch must hold a point.
 */
extern float rpf_split_margin(const RpfFrame *frame, const RpfSplit *split, const RpfCode *point,
							  float *scratch);

static inline int
rpf_side(float margin)
{
	return margin >= 0;
}

#endif
