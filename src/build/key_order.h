/*
 * Puts a build's rows in order of key on their way to the store. In the table's order a key has a
 * page for each row. Together its rows take a few, which stay cached while it is being searched.
 */
#ifndef RPF_KEY_ORDER_H
#define RPF_KEY_ORDER_H

#include "forest/index.h"

typedef struct RpfKeyOrder RpfKeyOrder;

/* Rows that do not fit in that many bytes go through a temporary file. */
extern RpfKeyOrder *rpf_key_order_begin(const RpfIndex *index, size_t memory);
extern void rpf_key_order_add(RpfKeyOrder *order, const RpfRow *row);

/* Each key's rows come by heap address. A row's code and columns last until the next call. */
extern bool rpf_key_order_next(RpfKeyOrder *order, RpfRow *row);

extern void rpf_key_order_end(RpfKeyOrder *order);

#endif
