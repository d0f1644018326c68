#include "postgres.h"

#include "core/fingerprint.h"
#include "forest/meta.h"
#include "page/locks.h"
#include "shape/place_row.h"

static void
frame_from_first(RpfIndex *index, const RpfVector *vector)
{
	rpf_acquire_lock(index->relation, RPF_FRAME_LOCK);
	rpf_read_meta(index);
	if (index->frame == NULL)
	{
		RpfFrame *frame = palloc(rpf_frame_size(vector->length));
		double scratch;

		rpf_frame_init(frame, index->meta.metric, vector->length, (uint32) index->meta.seed);
		rpf_frame_fit(frame, vector, 1, &scratch);
		rpf_publish_frame(index, frame, 0);
	}
	rpf_release_lock(index->relation, RPF_FRAME_LOCK);
}

const RpfFault *
rpf_place_row(RpfIndex *index, RpfValueReader *reader, Datum value, bool is_null, RpfRow *row,
			  float **point)
{
	RpfVector vector;
	const RpfFault *fault;
	float *space;

	row->kind = RPF_ROW_NULL;
	*point = NULL;
	if (is_null)
		return NULL;
	fault = rpf_read_sound_value(reader, value, index->meta.dimensions, &vector);
	if (fault == NULL && index->frame == NULL)
	{
		/* Another backend's array may be the first, and of another length. */
		frame_from_first(index, &vector);
		fault = rpf_content_fault(&vector, index->meta.dimensions);
	}
	if (fault != NULL)
		return fault;

	space = rpf_alloc_aligned(sizeof(float) * index->frame->length);
	row->fingerprint = rpf_fingerprint(&vector);
	row->kind = rpf_kind_placed(rpf_frame_place(index->frame, &vector, space));
	*point = row->kind == RPF_ROW_POINT ? space : NULL;
	return NULL;
}

RpfColumnLayout *
rpf_checked_layout(const RpfIndex *index)
{
	RpfColumnLayout *layout = rpf_column_layout(index->relation);

	rpf_expect_columns(index, rpf_column_bytes(layout), rpf_vector_column(index->relation) > 0);
	return layout;
}

void
rpf_place_columns(const RpfIndex *index, const RpfColumnLayout *layout, const Datum *values,
				  const bool *is_null, RpfRow *row)
{
	uint8 *columns;

	if (layout == NULL)
		return;
	row->columns = columns = palloc(index->meta.column_bytes);
	rpf_encode_columns(layout, values, is_null, columns);
	row->key = rpf_key_in(&index->meta, columns);
}
