/* The first phase of a build: a look at a few blocks, to choose the frame and the precision. */
#include "postgres.h"

#include "access/tableam.h"
#include "miscadmin.h"

#include "am/build.h"
#include "am/vector.h"
#include "storage/meta.h"

#define MAX_SAMPLE_ROWS 2000
#define MAX_SAMPLE_BYTES (8 * 1024 * 1024)
#define ROWS_PER_BLOCK 8

/* Past this many blocks, any sample will do: the index may hold few of the table's rows. */
#define PATIENCE 1024

/* Prime, and above any block count, so its multiples visit every block once. */
#define BLOCK_STRIDE UINT64CONST(6949403087)

typedef struct Sample
{
	MemoryContext context;
	MemoryContext row_context;
	int dimensions;
	int capacity;
	int block_quota;
	int64 rows_seen;
	int count;
	RpfVector vectors[MAX_SAMPLE_ROWS];
} Sample;

static void
sample_row(Relation relation, ItemPointer tid, Datum *values, bool *is_null, bool is_alive,
		   void *argument)
{
	Sample *sample = argument;
	MemoryContext caller;
	RpfVector vector;

	if (is_null[0])
		return;
	sample->rows_seen++;
	if (sample->block_quota == 0 || sample->count == sample->capacity)
		return;

	caller = MemoryContextSwitchTo(sample->row_context);
	vector = rpf_vector(values[0]);
	if (sample->dimensions == 0)
		sample->dimensions = vector.length;
	rpf_require_length(&vector, sample->dimensions);
	rpf_require_finite(&vector);
	MemoryContextSwitchTo(sample->context);
	sample->vectors[sample->count++] = rpf_copy_vector(&vector);
	MemoryContextSwitchTo(caller);
	MemoryContextReset(sample->row_context);

	sample->capacity = Min(MAX_SAMPLE_ROWS, MAX_SAMPLE_BYTES / (int) rpf_vector_size(&vector));
	sample->block_quota--;
}

/* Returns an estimate of the table's arrays. */
static double
sample_blocks(Relation heap, IndexInfo *info, Relation relation, Sample *sample)
{
	BlockNumber blocks = RelationGetNumberOfBlocks(heap);
	BlockNumber visited = 0;

	for (uint64 block = 0; visited < blocks && sample->count < sample->capacity &&
						   (visited < PATIENCE || sample->count == 0);
		 block = (block + BLOCK_STRIDE) % blocks, visited++)
	{
		sample->block_quota =
			Max(ROWS_PER_BLOCK, sample->capacity / (int) Min(blocks, PATIENCE) + 1);
		table_index_build_range_scan(heap, relation, info, false, false, false, (BlockNumber) block,
									 1, sample_row, sample, NULL);
	}
	return (double) sample->rows_seen * blocks / Max(visited, 1);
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
rpf_frame_from_sample(Relation heap, IndexInfo *info, RpfIndex *index)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "rpforest sample", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	Sample *sample = palloc0(sizeof(Sample));
	double rows;

	sample->context = context;
	sample->row_context = AllocSetContextCreate(context, "rpforest row", ALLOCSET_DEFAULT_SIZES);
	sample->dimensions = index->meta.dimensions;
	sample->capacity = MAX_SAMPLE_ROWS;
	rows = sample_blocks(heap, info, index->relation, sample);
	if (sample->count > 0)
	{
		RpfFrame *frame = palloc(rpf_frame_size(sample->dimensions));

		rpf_frame_init(frame, index->meta.metric, sample->dimensions, (uint32) index->meta.seed);
		rpf_frame_fit(frame, sample->vectors, sample->count,
					  palloc(sizeof(double) * sample->count));
		rpf_publish_frame(index, frame, sample_spacing(frame, sample, rows));
	}
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
	return index->frame != NULL;
}
