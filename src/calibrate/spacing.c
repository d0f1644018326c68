#include "postgres.h"

#include "calibrate/spacing.h"
#include "forest/meta.h"
#include "forest/sweep.h"

#define MAX_SAMPLE_ROWS 1024
#define MAX_SAMPLE_BYTES (2 * 1024 * 1024)
#define MAX_SAMPLE_BLOCKS 512

typedef struct Sample
{
	float *points;
	int count;
	int capacity;
} Sample;

static void
sample_block(RpfIndex *index, BlockNumber block, int most, Sample *sample)
{
	RpfSweep *sweep = rpf_sweep_between(index, block, block + 1);
	size_t length = index->frame->length;
	int end = Min(sample->count + most, sample->capacity);
	RpfRow row;

	while (sample->count < end && rpf_sweep_next_row(sweep, true, &row))
		if (row.kind == RPF_ROW_POINT)
			rpf_kernels->code_decode(&row.point.code, (int) length,
									 sample->points + length * sample->count++);
	pfree(sweep);
}

/* Each block's share is what is still lacking, over the blocks still to come. */
void
rpf_measure_spacing(RpfIndex *index)
{
	uint64 blocks = rpf_block_count(&index->pager) - 1;
	Sample sample = {0};
	size_t point_size;
	float spacing;
	int visits;

	if (index->frame == NULL)
		return;
	point_size = sizeof(float) * index->frame->length;
	sample.capacity = (int) Min(MAX_SAMPLE_ROWS, MAX_SAMPLE_BYTES / point_size);
	sample.points = palloc(point_size * sample.capacity);
	visits = (int) Min(blocks, (uint64) Min(MAX_SAMPLE_BLOCKS, 4 * sample.capacity));
	for (int i = 0; i < visits && sample.count < sample.capacity; i++)
		sample_block(index, (BlockNumber) (1 + blocks * i / visits),
					 (sample.capacity - sample.count) / (visits - i) + 1, &sample);

	spacing = rpf_estimate_spacing(sample.points, sample.count, index->frame->length,
								   (double) rpf_rows_held(&index->meta));
	pfree(sample.points);
	if (spacing > 0 && spacing <= RPF_MAX_NORM)
		rpf_store_spacing(index, spacing);
}
