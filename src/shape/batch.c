#include "postgres.h"

#include "shape/batch.h"

/* So that a flood of equal rows cannot hide all others from the sample. */
#define ODD_ROWS 8

RpfBatch *
rpf_batch_create(int64 capacity, int column_bytes)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "rpforest batch", ALLOCSET_DEFAULT_SIZES);
	RpfBatch *batch = MemoryContextAllocZero(context, sizeof(RpfBatch));

	batch->context = context;
	batch->capacity = capacity;
	batch->column_bytes = column_bytes;
	batch->members = MemoryContextAllocHuge(context, sizeof(RpfMember) * capacity);
	batch->scratch = MemoryContextAllocHuge(context, RPF_SPLIT_SCRATCH * sizeof(double) * capacity);
	batch->bytes = RPF_BATCH_ROW_OVERHEAD * capacity;
	return batch;
}

void
rpf_batch_add(RpfBatch *batch, const RpfMember *member)
{
	size_t code_size = rpf_code_size(member->code.length, member->code.bits);
	size_t size = code_size + INTALIGN(batch->column_bytes);
	RpfMember *copy = &batch->members[batch->count];

	if (size > batch->space_left)
	{
		batch->space_left =
			size * Min((size_t) (batch->capacity - batch->count), RPF_BATCH_CODE_SPACE / size);
		batch->space = MemoryContextAlloc(batch->context, batch->space_left);
		batch->bytes += batch->space_left;
	}
	*copy = *member;
	if (code_size > 0)
		copy->code.data = memcpy(batch->space, member->code.data, code_size);
	if (batch->column_bytes > 0)
		copy->columns = memcpy(batch->space + code_size, member->columns, batch->column_bytes);
	batch->count++;
	batch->space += size;
	batch->space_left -= size;
}

void
rpf_batch_free(RpfBatch *batch)
{
	MemoryContextDelete(batch->context);
}

RpfBatch *
rpf_batch_load(RpfRowSource *source, size_t memory)
{
	size_t least = RPF_BATCH_ROW_OVERHEAD + rpf_source_row_size(source, RPF_MIN_ROW_BITS);
	RpfBatch *batch;
	RpfMember member;

	if (least * source->count > memory)
		return NULL;
	batch = rpf_batch_create(source->count, source->index->meta.column_bytes);
	rpf_source_rewind(source);
	while (rpf_source_next(source, &member))
	{
		rpf_batch_add(batch, &member);
		if (batch->bytes > memory)
		{
			rpf_batch_free(batch);
			return NULL;
		}
	}
	return batch;
}

RpfBatch *
rpf_batch_sample(RpfRowSource *source, int64 most_rows, size_t memory, RpfRandom *random,
				 double *total_bytes)
{
	size_t largest = RPF_BATCH_ROW_OVERHEAD + rpf_source_row_size(source, RPF_MAX_CODE_BITS);
	int64 wanted = Min((int64) (memory / largest), most_rows);
	RpfBatch *sample =
		rpf_batch_create(Min(wanted + ODD_ROWS, source->count), source->index->meta.column_bytes);
	int odd_rows = 0;
	RpfMember member;

	*total_bytes = 0;
	rpf_source_rewind(source);
	for (int64 left = source->count; rpf_source_next(source, &member); left--)
	{
		size_t bytes = RPF_BATCH_ROW_OVERHEAD + rpf_source_row_size(source, member.code.bits);

		*total_bytes += (double) bytes;
		if ((int64) rpf_random_below(random, left) < wanted)
			wanted--;
		else if (odd_rows < ODD_ROWS &&
				 (sample->count == 0 || !rpf_codes_equal(&sample->members[0].code, &member.code)))
			odd_rows++;
		else
			continue;
		rpf_batch_add(sample, &member);
	}
	return sample;
}
