/*
 * Until the link is switched, the old subtree stays whole and keeps taking inserts. A crash or a
 * cancel leaves one of the two subtrees linked and the other stranded, for VACUUM to free.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "forest/leaf_edit.h"
#include "forest/leaf_write.h"
#include "forest/route.h"
#include "forest/walk.h"
#include "page/locks.h"
#include "page/space.h"
#include "shape/by_key.h"
#include "shape/replace.h"

/* Above this many rows, catch up once before making inserters wait. */
#define LONG_BUILD_ROWS 8192

typedef struct SegmentMark
{
	RpfLink link; /* first, so that marks compare as links */
	int rows;
} SegmentMark;

typedef RPF_ARRAY(SegmentMark) SegmentMarks;

typedef struct Replacement
{
	RpfIndex *index;
	RpfBranch old;
	RpfBranch new;
	RpfLinks old_records;
	SegmentMarks marks; /* the rows taken so far, sorted */
	RpfRowIds rows;		/* that the last look found */
} Replacement;

/* Under the reshape lock segments only grow at their ends, so new rows are those past the marks. */
static void
find_new_rows(Replacement *replacement)
{
	RpfWalk *walk = rpf_walk_subtree(replacement->index, &replacement->old);
	SegmentMarks marks = {0};

	replacement->old_records.count = 0;
	replacement->rows.count = 0;
	while (rpf_walk_next(walk))
	{
		const SegmentMark *mark;

		*RPF_APPEND(&replacement->old_records) = walk->link;
		if (walk->record.kind != RPF_SEGMENT)
			continue;
		mark = RPF_FIND(&replacement->marks, &walk->link, rpf_compare_links);
		rpf_append_segment_rows(&walk->record.segment, mark != NULL ? mark->rows : 0,
								&replacement->rows);
		*RPF_APPEND(&marks) = (SegmentMark){walk->link, walk->record.segment.count};
	}
	rpf_walk_end(walk);
	RPF_SORT(&marks, rpf_compare_links);
	RPF_SORT(&replacement->rows, rpf_compare_ids);
	RPF_FREE(&replacement->marks);
	replacement->marks = marks;
}

static void
build_new_subtree(Replacement *replacement, size_t memory)
{
	const RpfBranch *old = &replacement->old;
	RpfRowSource source = rpf_source_of_ids(replacement->index, old->tree, &replacement->rows);
	RpfBuilder builder;

	rpf_builder_begin(&builder, replacement->index, old->tree,
					  rpf_mix(rpf_link_id(old->link)) + old->link.generation, memory);
	builder.makes_root = rpf_link_is_null(old->parent) || old->is_in_directory;
	builder.tree_rows = Max(rpf_rows_around(&replacement->index->meta, old), source.count);
	replacement->new.link = rpf_build_branch(&builder, &source, old);
	rpf_builder_end(&builder);
	rpf_source_close(&source);
}

/*
 * These rows, like all that a rebuild places, are routed by their codes, whereas their inserts
 * routed their points. A search allows for either: see distance_slack in core/query.c.
 */
static void
carry_over_late_rows(Replacement *replacement)
{
	RpfIndex *index = replacement->index;
	RpfBranch *new = &replacement->new;
	RpfRoute route = {0};
	char *code = rpf_alloc_code(index);
	float *point = !rpf_is_list(new->tree) ? rpf_alloc_code(index) : NULL;
	int64 leaf_rows;

	find_new_rows(replacement);
	for (size_t i = 0; i < replacement->rows.count; i++)
	{
		RpfMember member;

		rpf_read_member(index, new->tree, replacement->rows.items[i], code, &member);
		rpf_aim_at_key(&route, rpf_key_in(&index->meta, member.columns));
		if (point != NULL)
			rpf_kernels->code_decode(&member.code, member.code.length, point);
		if (rpf_link_is_null(new->link))
			new->link =
				rpf_write_leaf(index, new->tree, rpf_tier_at(&index->meta, new), &member, 1).link;
		else
		{
			rpf_route(index, new, (RpfAim){point}, &route);
			if (!rpf_leaf_append(index, &route.end, &member, &leaf_rows))
				elog(ERROR, "unlinked subtree was changed by another backend");
		}
	}
}

/*
 * No row is lost. Getting the switch lock waits for every insert that has descended into the old
 * subtree, so the last look sees all their rows. Any later insert descends through the new link.
 */
void
rpf_replace_subtree(RpfIndex *index, const RpfBranch *branch, size_t memory)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "rpforest replacement", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	Replacement replacement = {.index = index, .old = *branch, .new = *branch};
	bool delays_vacuum;

	find_new_rows(&replacement);
	build_new_subtree(&replacement, memory);
	if (replacement.rows.count > LONG_BUILD_ROWS || VacuumCostActive)
		carry_over_late_rows(&replacement);

	/* Inserters wait from here on, so VACUUM must not nap. It resets this itself after an error. */
	rpf_acquire_lock(index->relation, rpf_switch_lock(branch->tree));
	delays_vacuum = VacuumCostActive;
	VacuumCostActive = false;
	carry_over_late_rows(&replacement);
	if (!rpf_switch_branch(index, branch, replacement.new.link))
		elog(ERROR, "subtree was replaced by another backend");
	VacuumCostActive = delays_vacuum;
	rpf_release_lock(index->relation, rpf_switch_lock(branch->tree));

	rpf_free_records(&index->pager, &replacement.old_records);
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
}
