#include "postgres.h"

#include "access/xloginsert.h"
#include "miscadmin.h"

#include "storage/meta.h"
#include "storage/space.h"
#include "storage/store.h"

/* Kept in rd_amcache, followed by the frame. The frame never changes, and targets are hints. */
typedef struct Cache
{
	BlockNumber targets[RPF_AREAS];
	double frame[FLEXIBLE_ARRAY_MEMBER];
} Cache;

void
rpf_create_meta(Relation relation, ForkNumber fork, const RpfMeta *meta)
{
	Buffer buffer = ReadBufferExtended(relation, fork, P_NEW, RBM_NORMAL, NULL);
	Page page = BufferGetPage(buffer);
	RpfMeta *stored = (RpfMeta *) PageGetContents(page);

	/* Truncation in place rebuilds an index without invalidating its cache. */
	if (relation->rd_amcache != NULL)
		pfree(relation->rd_amcache);
	relation->rd_amcache = NULL;

	LockBuffer(buffer, BUFFER_LOCK_EXCLUSIVE);
	START_CRIT_SECTION();
	rpf_init_page(page);
	*stored = *meta;
	stored->magic = RPF_MAGIC;
	stored->version = RPF_FORMAT_VERSION;
	((PageHeader) page)->pd_lower = (char *) (stored + 1) - page;
	MarkBufferDirty(buffer);
	if (fork == INIT_FORKNUM || RelationNeedsWAL(relation))
		log_newpage_buffer(buffer, true);
	END_CRIT_SECTION();
	UnlockReleaseBuffer(buffer);
}

RpfIndex *
rpf_attach(Relation relation)
{
	RpfIndex *index = palloc0(sizeof(RpfIndex));

	index->relation = relation;
	index->context = CurrentMemoryContext;
	return index;
}

RpfIndex *
rpf_open(Relation relation)
{
	RpfIndex *index = rpf_attach(relation);

	rpf_read_meta(index);
	return index;
}

static const RpfMeta *
lock_meta(RpfIndex *index, int mode)
{
	const char *page = rpf_lock_page(index, RPF_META_BLOCK, mode);
	const char *problem = page == NULL ? "metapage is missing" : rpf_decode_meta(page);

	if (problem != NULL)
		rpf_corrupted(index, RPF_META_BLOCK, problem);
	if (rpf_page_meta(page)->version != RPF_FORMAT_VERSION)
		ereport(ERROR,
				(errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				 errmsg("index \"%s\" has format version %u, but this rpforest reads version %d",
						RelationGetRelationName(index->relation), rpf_page_meta(page)->version,
						RPF_FORMAT_VERSION),
				 errhint("Install the release of rpforest that wrote it, or REINDEX it.")));
	return rpf_page_meta(page);
}

static void
copy_meta(RpfIndex *index, const RpfMeta *meta)
{
	memcpy(&index->meta, meta,
		   (const char *) (meta->roots + RPF_LISTS + meta->trees) - (const char *) meta);
}

static size_t
stored_frame_size(int dimensions)
{
	return sizeof(double) * (1 + (size_t) dimensions);
}

static bool
is_valid_frame(const double *stored, int dimensions)
{
	RpfVector values = {stored, 1 + dimensions, true};

	return rpf_find_non_finite(&values) < 0 && stored[0] > 0;
}

static void
read_frame(RpfIndex *index, RpfFrame *frame)
{
	const RpfMeta *meta = &index->meta;
	double *stored = palloc(stored_frame_size(meta->dimensions));

	if (!rpf_read_chunks(index, meta->frame, RPF_FRAME_CHUNK, stored,
						 stored_frame_size(meta->dimensions), NULL) ||
		!is_valid_frame(stored, meta->dimensions))
		rpf_corrupted(index, meta->frame.block, "frame is missing or invalid");
	rpf_frame_init(frame, meta->metric, meta->dimensions, (uint32) meta->seed);
	frame->scale = stored[0];
	memcpy(frame->origin, stored + 1, sizeof(double) * meta->dimensions);
	pfree(stored);
}

bool
rpf_frame_is_sound(RpfIndex *index, const RpfMeta *meta)
{
	size_t size = stored_frame_size(meta->dimensions);
	char *stored = palloc(size);

	return rpf_link_is_null(meta->frame) ||
		   (rpf_chunks_are_sound(index, meta, meta->frame, RPF_FRAME_CHUNK, stored, size) &&
			is_valid_frame((const double *) stored, meta->dimensions));
}

void
rpf_frame_chunks(RpfIndex *index, RpfLinks *links)
{
	const RpfMeta *meta = &index->meta;

	if (!rpf_link_is_null(meta->frame) &&
		!rpf_read_chunks(index, meta->frame, RPF_FRAME_CHUNK, NULL,
						 stored_frame_size(meta->dimensions), links))
		rpf_corrupted(index, meta->frame.block, "frame is missing or invalid");
}

/* The handle takes a copy, because the server may drop its cache at any lock acquisition. */
static void
load_frame(RpfIndex *index)
{
	size_t size = rpf_frame_size(index->meta.dimensions);
	RpfFrame *frame = MemoryContextAlloc(index->context, size);
	Cache *cache = index->relation->rd_amcache;

	if (cache != NULL && ((RpfFrame *) cache->frame)->dimensions == index->meta.dimensions)
		memcpy(frame, cache->frame, size);
	else
		read_frame(index, frame);
	if (index->relation->rd_amcache == NULL)
	{
		cache = MemoryContextAlloc(index->relation->rd_indexcxt, sizeof(Cache) + size);
		memcpy(cache->targets, index->targets, sizeof(cache->targets));
		memcpy(cache->frame, frame, size);
		index->relation->rd_amcache = cache;
	}
	index->frame = frame;
}

void
rpf_read_meta(RpfIndex *index)
{
	copy_meta(index, lock_meta(index, BUFFER_LOCK_SHARE));
	rpf_unlock(index);
	if (index->frame == NULL && !rpf_link_is_null(index->meta.frame))
		load_frame(index);
}

RpfMeta *
rpf_edit_meta(RpfIndex *index)
{
	return rpf_edit(index, lock_meta(index, BUFFER_LOCK_EXCLUSIVE));
}

void
rpf_commit_meta(RpfIndex *index, const RpfMeta *edited)
{
	copy_meta(index, edited);
	rpf_commit(index);
	if (index->frame == NULL && !rpf_link_is_null(index->meta.frame))
		load_frame(index);
}

static void
set_upkeep(RpfIndex *index, RpfUpkeep upkeep)
{
	RpfMeta *meta = rpf_edit_meta(index);

	if (upkeep != RPF_UPKEEP_DONE || meta->upkeep == RPF_UPKEEP_BEGUN)
		meta->upkeep = upkeep;
	rpf_commit_meta(index, meta);
}

void
rpf_note_change(RpfIndex *index)
{
	if (index->meta.upkeep != RPF_UPKEEP_DUE)
		set_upkeep(index, RPF_UPKEEP_DUE);
}

void
rpf_begin_upkeep(RpfIndex *index)
{
	set_upkeep(index, RPF_UPKEEP_BEGUN);
}

void
rpf_end_upkeep(RpfIndex *index)
{
	set_upkeep(index, RPF_UPKEEP_DONE);
}

void
rpf_publish_frame(RpfIndex *index, const RpfFrame *frame, float spacing)
{
	double *stored = palloc(stored_frame_size(frame->dimensions));
	int short_bits = rpf_default_short_bits(frame->sketch);
	RpfLink link;
	RpfMeta *meta;

	stored[0] = frame->scale;
	memcpy(stored + 1, frame->origin, sizeof(double) * frame->dimensions);
	link = rpf_write_chunks(index, RPF_FRAME_CHUNK, NULL, stored,
							stored_frame_size(frame->dimensions));
	pfree(stored);
	rpf_flush_bulk(index);

	meta = rpf_edit_meta(index);
	meta->frame = link;
	meta->dimensions = frame->dimensions;
	meta->spacing = spacing;
	if (meta->leaf_size == 0)
		meta->leaf_size = rpf_page_capacity(frame->sketch, short_bits);
	meta->short_bits = meta->leaf_size > RPF_MAX_BARE_LEAF_SIZE ? short_bits : 0;
	rpf_commit_meta(index, meta);
}

BlockNumber *
rpf_target_block(RpfIndex *index, RpfArea area)
{
	Cache *cache = index->relation->rd_amcache;

	return cache != NULL ? &cache->targets[area] : &index->targets[area];
}
