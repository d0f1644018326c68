/* The server's sort, for rows that are ordered by two numbers and may carry some bytes. */
#ifndef RPF_PAIR_SORT_H
#define RPF_PAIR_SORT_H

typedef struct RpfPairSort RpfPairSort;

/* Rows that do not fit in that many kilobytes go through a temporary file. */
extern RpfPairSort *rpf_pair_sort_begin(int kilobytes, bool carries_bytes);

/* `bytes` is copied, or ignored if the sort carries none. */
extern void rpf_pair_sort_add(RpfPairSort *sort, int64 first, int64 second, const bytea *bytes);

/* Advance to the next row. After the first call, none may be added. */
extern bool rpf_pair_sort_next(RpfPairSort *sort);

/* Of the current row. Its bytes have no header, are not aligned, and last until the next. */
extern int64 rpf_pair_sort_second(RpfPairSort *sort);
extern const char *rpf_pair_sort_bytes(RpfPairSort *sort);

extern void rpf_pair_sort_end(RpfPairSort *sort);

#endif
