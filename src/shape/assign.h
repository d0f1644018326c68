/* One pass over rows, which gives each of them, or each of a share of them, to a centre. */
#ifndef RPF_ASSIGN_H
#define RPF_ASSIGN_H

#include "forest/route.h"
#include "shape/centre_set.h"
#include "shape/homes.h"
#include "shape/row_source.h"

#define RPF_NO_CENTRE RPF_MAX_CENTRES
#define RPF_NO_GUIDE (-1)

/* Which rows a pass takes, and how they choose. It holds no pointers. */
typedef struct RpfPassRules
{
	int guide_tree; /* or RPF_NO_GUIDE */
	int stride;		/* it takes one row in this many */
	int turn;		/* and passes with different turns take different rows */
} RpfPassRules;

/* The member's code lasts until it returns. */
typedef void (*RpfTakeRow)(void *argument, const RpfMember *member, int choice);

typedef struct RpfPass
{
	RpfPassRules rules;
	const RpfCentreSet *centres;
	RpfRowSource *source;
	const RpfHomes *homes; /* in the tree that guides, or NULL */
	bool guides_next_tree; /* as the last pass of any tree but the last does */

	RpfTakeRow take; /* called in the source's order */
	void *argument;
} RpfPass;

/* One process's working memory for a pass, in the current context. */
typedef struct RpfAssigner
{
	RpfIndex *index;
	RpfPassRules rules;
	RpfCentreSearch *search;
	RpfRoute route;
	float *point;
	float *guide;
} RpfAssigner;

extern void rpf_assigner_begin(RpfAssigner *assigner, RpfIndex *index, const RpfCentreSet *centres,
							   RpfPassRules rules);

static inline bool
rpf_pass_takes(RpfPassRules rules, RpfRowId id)
{
	return (rpf_mix(id) + rules.turn) % rules.stride == 0;
}

/* `former` is the row's centre in the tree that guides this one, or NULL to search for that. */
extern int rpf_assign_row(RpfAssigner *assigner, const RpfMember *member, const RpfCode *former);

/* Do a whole pass in this process. */
extern void rpf_run_pass(const RpfPass *pass);

#endif
