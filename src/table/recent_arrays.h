/*
 * The last few arrays that needed detoasting. The executor computes the distance again for each row
 * that a scan returns, and a sort meets the same query at every row.
 */
#ifndef RPF_RECENT_ARRAYS_H
#define RPF_RECENT_ARRAYS_H

/* An array, detoasted if it was compressed or out of line. The result survives one more call. */
extern Datum rpf_recent_array(Datum datum);

#endif
