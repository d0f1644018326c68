/*
 * The first phase of a build: a look at a few blocks, to choose the frame and the precision. It
 * takes live rows only, and passes over bad arrays, which the next phase reports.
 */
#include "postgres.h"

#include "access/tableam.h"
#include "miscadmin.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "build/build.h"
#include "compat.h"
#include "forest/meta.h"
#include "table/columns.h"
#include "table/expression.h"
#include "table/tid.h"
#include "table/value_reader.h"

#define MAX_SAMPLE_ROWS 2000
#define MAX_SAMPLE_BYTES (8 * 1024 * 1024)
#define ROWS_PER_BLOCK 8

/* Past this many blocks, any sample will do: the index may hold few of the table's rows. */
#define PATIENCE 1024

/* If this share of the blocks has no array, reading them all in order is the quicker way to one. */
#define BARREN_SHARE 16

/* Prime, and above any block count, so its multiples visit every block once. */
#define BLOCK_STRIDE UINT64CONST(6949403087)

typedef struct Sample
{
	Relation heap;
	BlockNumber blocks;
	RpfEvaluator *evaluator;
	RpfValueReader values;
	int vector_column;
	MemoryContext row_context;
	TupleTableSlot *row;
	int dimensions; /* that the options demand, or zero */

	BlockNumber block; /* of the last row */
	int block_quota;
	int64 rows_seen;
	int capacity;
	int count;
	RpfVector vectors[MAX_SAMPLE_ROWS];
} Sample;

static void
sample_row(Sample *sample)
{
	BlockNumber block = ItemPointerGetBlockNumber(&sample->row->tts_tid);
	MemoryContext caller;
	const RpfFault *fault;
	RpfVector vector;
	Datum values[INDEX_MAX_KEYS];
	bool nulls[INDEX_MAX_KEYS];
	bool is_null;

	CHECK_FOR_INTERRUPTS();
	if (block != sample->block)
		sample->block_quota =
			Max(ROWS_PER_BLOCK, sample->capacity / (int) Min(sample->blocks, PATIENCE) + 1);
	sample->block = block;
	if (!rpf_evaluate(sample->evaluator, sample->row, values, nulls))
		return;
	is_null = nulls[sample->vector_column];
	sample->rows_seen += !is_null;
	if (is_null || sample->block_quota == 0 || sample->count >= sample->capacity)
		return;

	MemoryContextReset(sample->row_context);
	caller = MemoryContextSwitchTo(sample->row_context);
	fault = rpf_read_sound_value(&sample->values, values[sample->vector_column], sample->dimensions,
								 &vector);
	MemoryContextSwitchTo(caller);
	if (fault != NULL)
		return;
	sample->vectors[sample->count++] = rpf_copy_vector(&vector);
	sample->capacity = Min(MAX_SAMPLE_ROWS, MAX_SAMPLE_BYTES / (int) rpf_vector_size(&vector));
	sample->block_quota--;
}

/* Returns the number of blocks visited. */
static BlockNumber
sample_scattered_blocks(Sample *sample)
{
	BlockNumber most = Min(sample->blocks, PATIENCE);
	BlockNumber visited = 0;
	TableScanDesc scan = NULL;

	for (uint64 block = 0; visited < most && sample->count < sample->capacity &&
						   (sample->count > 0 || visited <= sample->blocks / BARREN_SHARE);
		 block = (block + BLOCK_STRIDE) % sample->blocks, visited++)
	{
		ItemPointerData first = rpf_make_tid(block, FirstOffsetNumber);
		ItemPointerData last = rpf_make_tid(block, MaxOffsetNumber);

		if (scan == NULL)
			scan = rpf_begin_range_scan(sample->heap, SnapshotSelf, &first, &last);
		else
			table_rescan_tidrange(scan, &first, &last);
		while (table_scan_getnextslot_tidrange(scan, ForwardScanDirection, sample->row))
			sample_row(sample);
	}
	if (scan != NULL)
		table_endscan(scan);
	return visited;
}

static void
sample_all_blocks(Sample *sample)
{
	TableScanDesc scan = table_beginscan_strat(sample->heap, SnapshotSelf, 0, NULL, true, false);

	while (table_scan_getnextslot(scan, ForwardScanDirection, sample->row))
		sample_row(sample);
	table_endscan(scan);
}

/* Returns an estimate of the table's arrays. */
static double
draw_sample(Sample *sample, Relation heap, const RpfIndex *index)
{
	BlockNumber visited = 0;

	sample->heap = heap;
	sample->blocks = RelationGetNumberOfBlocks(heap);
	sample->evaluator = rpf_evaluator(index->relation);
	rpf_init_value_reader(&sample->values, index->relation);
	sample->vector_column = rpf_vector_column(index->relation);
	sample->row_context =
		AllocSetContextCreate(CurrentMemoryContext, "rpforest row", ALLOCSET_DEFAULT_SIZES);
	sample->row = table_slot_create(heap, NULL);
	sample->dimensions = index->meta.dimensions;
	sample->block = InvalidBlockNumber;
	sample->capacity = MAX_SAMPLE_ROWS;

	if (heap->rd_tableam->scan_set_tidrange != NULL)
		visited = sample_scattered_blocks(sample);
	if (sample->count == 0 && visited < sample->blocks)
	{
		sample_all_blocks(sample);
		visited = sample->blocks;
	}
	ExecDropSingleTupleTableSlot(sample->row);
	rpf_free_evaluator(sample->evaluator);
	return (double) sample->rows_seen * sample->blocks / Max(visited, 1);
}

/* Where lengths differ the build will fail. Following the majority makes it blame an odd row. */
static void
keep_usual_length(Sample *sample)
{
	int length = 0;
	int lead = 0;
	int kept = 0;

	for (int i = 0; i < sample->count; i++)
	{
		if (lead == 0)
			length = sample->vectors[i].length;
		lead += sample->vectors[i].length == length ? 1 : -1;
	}
	for (int i = 0; i < sample->count; i++)
		if (sample->vectors[i].length == length)
			sample->vectors[kept++] = sample->vectors[i];
	sample->count = kept;
}

static float
sample_spacing(const RpfFrame *frame, const Sample *sample, double rows)
{
	float *points = palloc(sizeof(float) * frame->length * sample->count);
	int placed = 0;

	for (int i = 0; i < sample->count; i++)
		placed += rpf_frame_place(frame, &sample->vectors[i],
								  points + (size_t) placed * frame->length) == RPF_PLACED;
	return rpf_estimate_spacing(points, placed, frame->length, rows);
}

bool
rpf_frame_from_sample(Relation heap, RpfIndex *index)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "rpforest sample", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	Sample *sample = palloc0(sizeof(Sample));
	double rows = draw_sample(sample, heap, index);

	keep_usual_length(sample);
	if (sample->count > 0)
	{
		int dimensions = sample->vectors[0].length;
		RpfFrame *frame = palloc(rpf_frame_size(dimensions));

		rpf_frame_init(frame, index->meta.metric, dimensions, (uint32) index->meta.seed);
		rpf_frame_fit(frame, sample->vectors, sample->count,
					  palloc(sizeof(double) * sample->count));
		rpf_publish_frame(index, frame, sample_spacing(frame, sample, rows));
	}
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
	return index->frame != NULL;
}
