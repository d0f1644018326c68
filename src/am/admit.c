#include "postgres.h"

#include "am/admit.h"
#include "storage/locks.h"
#include "storage/meta.h"

static void
frame_from_first(RpfIndex *index, const RpfVector *vector)
{
	rpf_acquire(index, RPF_LOCK_FRAME, 0, ExclusiveLock);
	rpf_read_meta(index);
	if (index->frame == NULL)
	{
		RpfFrame *frame = palloc(rpf_frame_size(vector->length));
		double scratch;

		rpf_frame_init(frame, index->meta.metric, vector->length, (uint32) index->meta.seed);
		rpf_frame_fit(frame, vector, 1, &scratch);
		rpf_publish_frame(index, frame, 0);
	}
	rpf_let_go(index, RPF_LOCK_FRAME, 0, ExclusiveLock);
}

const RpfFault *
rpf_admit(RpfIndex *index, Datum value, bool is_null, RpfRow *row, float **point)
{
	RpfVector vector;
	const RpfFault *fault;
	float *space;

	row->list = RPF_LIST_NULL;
	*point = NULL;
	if (is_null)
		return NULL;
	fault = rpf_array_fault(value, index->meta.dimensions, &vector);
	if (fault == NULL && index->frame == NULL)
	{
		/* Another backend's array may be the first, and of another length. */
		frame_from_first(index, &vector);
		fault = rpf_content_fault(&vector, index->meta.dimensions);
	}
	if (fault != NULL)
		return fault;

	space = (float *) TYPEALIGN(64, palloc(sizeof(float) * index->frame->length + 64));
	row->list = rpf_placement_list(rpf_frame_place(index->frame, &vector, space));
	*point = row->list == 0 ? space : NULL;
	return NULL;
}
