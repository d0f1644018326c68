#include "postgres.h"

#include "access/tableam.h"

#include "page/recent_buffers.h"
#include "table/row_stream.h"
#include "table/tid.h"

/* A row's own lines are asked for this far ahead, when its page's slots have had time to come. */
#define ROW_DEPTH 2

/* Another kind of table need not keep a row in the block that its address names. */
void
rpf_row_stream_begin(RpfRowStream *stream, RpfTableReader *reader, const uint64 *rows, size_t count)
{
	bool is_heap = rpf_table_access(reader)->heap->rd_tableam == GetHeapamTableAmRoutine();

	*stream = (RpfRowStream){reader, rows, count, .anticipated = is_heap ? 0 : count};
}

static void
anticipate_next_page(RpfRowStream *stream)
{
	size_t number = stream->anticipated++;
	ItemPointerData tid = rpf_numbered_tid(stream->rows[number]);
	bool is_on_last_page =
		number > 0 && stream->rows[number - 1] >> 16 == stream->rows[number] >> 16;

	stream->buffers[number % RPF_STREAM_DEPTH] =
		is_on_last_page ? stream->buffers[(number - 1) % RPF_STREAM_DEPTH]
						: rpf_anticipate_table_page(rpf_table_access(stream->reader)->heap, tid);
}

bool
rpf_row_stream_next(RpfRowStream *stream, RpfTableRow *row)
{
	size_t ahead = stream->next + ROW_DEPTH;

	while (stream->anticipated < Min(stream->next + RPF_STREAM_DEPTH, stream->count))
		anticipate_next_page(stream);
	if (ahead < stream->count)
	{
		RpfLines lines = rpf_guess_table_row(stream->buffers[ahead % RPF_STREAM_DEPTH],
											 rpf_numbered_tid(stream->rows[ahead]));

		rpf_load_lines(&lines, 2 * RPF_ANTICIPATED_LINES);
	}
	return rpf_table_read(stream->reader, rpf_numbered_tid(stream->rows[stream->next++]), row);
}
