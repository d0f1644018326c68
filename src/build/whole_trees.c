/*
 * If the rows fit in memory, the leader packs them into the job's parcels, and the members of every
 * process point there. Otherwise it has no workers, and reads the store for each tree.
 */
#include "postgres.h"

#include "build/cuts.h"
#include "build/whole_trees.h"
#include "page/space.h"
#include "shape/spill.h"

/*
 * To share a tree, its rows are dealt and then fetched by id. That adds a tenth to the work under
 * the default options, and doubles it under the paper's. To pack the rows takes the leader about as
 * long as the deal of one turn of trees. So whole trees are better if there are several turns, and
 * the last leaves the processes idle for no more than this share of their time.
 */
#define MOST_IDLE_SHARE 0.2

/* Its code and then its columns follow those of the row before, in another parcel. */
typedef struct PackedRow
{
	RpfRowId id;
	float scale;
	uint16 length;
	uint8 bits;
} PackedRow;

static size_t
room_for_columns(const RpfBuild *build)
{
	return INTALIGN(build->index->meta.column_bytes);
}

static size_t
room_for_codes(const RpfBuild *build)
{
	const RpfBuildTotals *totals = &build->state->totals;

	return totals->code_bytes + room_for_columns(build) * totals->rows[RPF_ROW_POINT];
}

static bool
fits_in_memory(const RpfBuild *build)
{
	const RpfBuildState *state = build->state;
	size_t batches = Min(state->participants, build->index->meta.trees);
	size_t row_bytes = sizeof(PackedRow) + batches * RPF_BATCH_ROW_OVERHEAD;

	return room_for_codes(build) + row_bytes * state->totals.rows[RPF_ROW_POINT] <=
		   Max(state->memory, RPF_LEAST_BUILD_MEMORY);
}

/* A table of a few thousand rows has too few parts for those to keep more processes busy. */
bool
rpf_suits_whole_trees(const RpfBuild *build)
{
	RpfRowSource points = rpf_rows_for_tree(build, 0);
	int processes = build->state->participants;
	int trees = build->index->meta.trees;
	int turns = (trees + processes - 1) / processes;

	if (rpf_has_centres(&build->index->meta))
		return false;
	if (!rpf_has_workers(build) || points.count == 0)
		return true;
	if (!fits_in_memory(build) ||
		!rpf_can_share(room_for_codes(build) + sizeof(PackedRow) * points.count))
		return false;
	return (turns > 1 && trees >= (1 - MOST_IDLE_SHARE) * turns * processes) ||
		   rpf_parts_wanted(build, &points) < Min(trees, processes);
}

static void
pack_rows(const RpfBuild *build, RpfRowSource *points)
{
	PackedRow *row = rpf_parcel(build, RPF_PARCEL_PACKED_ROWS);
	char *next = rpf_parcel(build, RPF_PARCEL_CODES);
	const char *end = next + room_for_codes(build);
	RpfMember member;

	for (rpf_source_rewind(points); rpf_source_next(points, &member); row++)
	{
		size_t code_size = rpf_code_size(member.code.length, member.code.bits);

		if (code_size + room_for_columns(build) > (size_t) (end - next))
			elog(ERROR, "store holds longer codes than were written");
		*row = (PackedRow){member.id, member.code.scale, member.code.length, member.code.bits};
		memcpy(next, member.code.data, code_size);
		memcpy(next + code_size, member.columns, build->index->meta.column_bytes);
		next += code_size + room_for_columns(build);
	}
}

/* Each tree reorders the members. In this order its first splits go straight through the codes. */
static void
point_at_rows(const RpfBuild *build, RpfBatch *batch)
{
	const PackedRow *row = rpf_parcel(build, RPF_PARCEL_PACKED_ROWS);
	const uint8 *next = rpf_parcel(build, RPF_PARCEL_CODES);

	for (batch->count = 0; batch->count < batch->capacity; batch->count++, row++)
	{
		const uint8 *columns = next + rpf_code_size(row->length, row->bits);

		batch->members[batch->count] =
			(RpfMember){{next, row->scale, row->length, row->bits}, row->id, columns};
		next = columns + room_for_columns(build);
	}
}

/* `batch` is NULL, or has room for all the rows. */
static void
build_tree(RpfBuild *build, int tree, RpfBatch *batch)
{
	RpfRowSource rows = rpf_rows_for_tree(build, tree);
	RpfBranch root = {.tree = (int16) tree};
	uint32 tier = rpf_tier_at(&build->index->meta, &root);
	RpfBuilder builder;
	RpfSubtree built;

	if (rows.count == 0)
		return;
	if (batch != NULL)
		point_at_rows(build, batch);
	rpf_begin_builder(build, &builder, tree, 0, build->state->memory);
	built = batch != NULL ? rpf_build_from_batch(&builder, batch, tier)
						  : rpf_build_from_source(&builder, &rows, tier);
	rpf_switch_branch(build->index, &root, built.link);
	rpf_builder_end(&builder);
	rpf_source_close(&rows);
}

/* The trees come first, then the lists. */
void
rpf_work_on_whole_trees(RpfBuild *build)
{
	int trees = build->index->meta.trees;
	int task = rpf_next_task(build);
	RpfBatch *batch = NULL;

	if (task < trees && build->parcels != NULL)
		batch = rpf_batch_create(build->state->totals.rows[RPF_ROW_POINT], 0);
	for (; task < trees; task = rpf_next_task(build))
		build_tree(build, task, batch);
	for (; task < trees + RPF_LISTS; task = rpf_next_task(build))
		build_tree(build, trees - 1 - task, NULL);
	rpf_flush_bulk(&build->index->pager);
}

void
rpf_build_whole_trees(RpfBuild *build)
{
	RpfRowSource points = rpf_rows_for_tree(build, 0);
	RpfParcel parcels[] = {{RPF_PARCEL_PACKED_ROWS, sizeof(PackedRow) * points.count},
						   {RPF_PARCEL_CODES, room_for_codes(build)}};
	bool packs = points.count > 0 && fits_in_memory(build);

	rpf_post_job(build, RPF_JOB_WHOLE_TREES, parcels, packs ? lengthof(parcels) : 0);
	if (packs)
		pack_rows(build, &points);
	rpf_source_close(&points);
	rpf_run_job(build);
}
