#include "postgres.h"

#include "search/centre_frontier.h"
#include "search/cut_frontier.h"
#include "search/frontier.h"

RpfFrontier *
rpf_frontier_create(RpfIndex *index, bool will_scan)
{
	return rpf_has_centres(&index->meta) ? rpf_centre_frontier_create(index)
										 : rpf_cut_frontier_create(index, will_scan);
}
