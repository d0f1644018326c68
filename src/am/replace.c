/*
 * Until the link is switched, the old subtree stays whole and keeps taking inserts. A crash or a
 * cancel leaves one of the two subtrees linked and the other stranded, for VACUUM to free.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "am/replace.h"
#include "am/route.h"
#include "am/subtree.h"
#include "storage/leaf.h"
#include "storage/locks.h"
#include "storage/space.h"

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
	RpfIds rows;		/* that the last look found */
} Replacement;

/* Under the reshape lock segments only grow at their ends, so new rows are those past the marks. */
static void
find_new_rows(Replacement *replacement)
{
	RpfWalk *walk = rpf_walk_begin(replacement->index, &replacement->old);
	SegmentMarks marks = {0};

	replacement->old_records.count = 0;
	replacement->rows.count = 0;
	while (rpf_walk_next(walk))
	{
		const SegmentMark *mark;

		*RPF_APPEND(&replacement->old_records) = walk->link;
		if (walk->record.header->kind != RPF_SEGMENT)
			continue;
		mark = RPF_FIND(&replacement->marks, &walk->link, rpf_compare_links);
		rpf_append_segment_rows(&replacement->index->meta, walk->record.segment,
								mark != NULL ? mark->rows : 0, &replacement->rows);
		*RPF_APPEND(&marks) = (SegmentMark){walk->link, walk->record.segment->count};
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
	RpfRowSource source = {.index = replacement->index,
						   .count = (int64) replacement->rows.count,
						   .ids = replacement->rows.items,
						   .list = Min(old->tree, 0)};
	RpfBuilder builder;

	rpf_builder_begin(&builder, replacement->index, old->tree,
					  rpf_mix(rpf_id(old->link.block, old->link.slot)) + old->link.generation,
					  memory);
	replacement->new.link = rpf_build_from_source(&builder, &source, old->depth).link;
	rpf_builder_end(&builder);
	rpf_source_close(&source);
}

static void
carry_over_late_rows(Replacement *replacement)
{
	RpfIndex *index = replacement->index;
	RpfBranch *new = &replacement->new;
	RpfRoute route = {0};
	char *code = rpf_code_buffer(index);
	float *point = new->tree >= 0 ? (float *) rpf_code_buffer(index) : NULL;

	find_new_rows(replacement);
	for (size_t i = 0; i < replacement->rows.count; i++)
	{
		RpfMember member = {.id = replacement->rows.items[i]};

		if (point != NULL)
		{
			rpf_read_member(index, member.id, code, &member);
			rpf_kernels->code_decode(&member.code, member.code.length, point);
		}
		if (rpf_link_is_null(new->link))
			new->link = rpf_write_leaf(index, new->tree, new->depth, &member, 1).link;
		else
		{
			rpf_route(index, new, point, &route);
			if (rpf_leaf_append(index, rpf_route_end(&route), &member) == 0)
				elog(ERROR, "unlinked subtree was changed by another backend");
		}
	}
}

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
	rpf_acquire(index, RPF_LOCK_SWITCH, branch->tree, ExclusiveLock);
	delays_vacuum = VacuumCostActive;
	VacuumCostActive = false;
	carry_over_late_rows(&replacement);
	if (!rpf_switch_branch(index, branch, replacement.new.link))
		elog(ERROR, "subtree was replaced by another backend");
	VacuumCostActive = delays_vacuum;
	rpf_let_go(index, RPF_LOCK_SWITCH, branch->tree, ExclusiveLock);

	rpf_free_records(index, &replacement.old_records);
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
}
