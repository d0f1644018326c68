#include "postgres.h"

#include "am/admit.h"
#include "am/vector.h"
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

		if (index->meta.dimensions > 0)
			rpf_require_length(vector, index->meta.dimensions);
		rpf_frame_init(frame, index->meta.metric, vector->length, (uint32) index->meta.seed);
		rpf_frame_fit(frame, vector, 1, &scratch);
		rpf_publish_frame(index, frame, 0);
	}
	rpf_let_go(index, RPF_LOCK_FRAME, 0, ExclusiveLock);
}

float *
rpf_admit(RpfIndex *index, Datum value, bool is_null, RpfRow *row)
{
	RpfVector vector;
	float *point;

	row->list = RPF_LIST_NULL;
	if (is_null)
		return NULL;
	vector = rpf_vector(value);
	rpf_require_finite(&vector);
	if (index->frame == NULL)
		frame_from_first(index, &vector);
	rpf_require_length(&vector, index->frame->dimensions);

	point = (float *) TYPEALIGN(64, palloc(sizeof(float) * index->frame->length + 64));
	row->list = rpf_placement_list(rpf_frame_place(index->frame, &vector, point));
	return row->list == 0 ? point : NULL;
}
