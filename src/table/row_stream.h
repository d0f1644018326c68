/* Reading a list of the table's rows in its order. Each is asked for ahead of time. */
#ifndef RPF_ROW_STREAM_H
#define RPF_ROW_STREAM_H

#include "table/reader.h"

#define RPF_STREAM_DEPTH 8

typedef struct RpfRowStream
{
	RpfTableReader *reader;
	const uint64 *rows;
	size_t count;
	size_t next;
	size_t anticipated;
	Buffer buffers[RPF_STREAM_DEPTH]; /* in which the next few probably lie; they are not pinned */
} RpfRowStream;

/* The rows are as rpf_tid_number() gives them, and must last. */
extern void rpf_row_stream_begin(RpfRowStream *stream, RpfTableReader *reader, const uint64 *rows,
								 size_t count);

/* As rpf_table_read(), for the next row. There must be one. */
extern bool rpf_row_stream_next(RpfRowStream *stream, RpfTableRow *row);

#endif
