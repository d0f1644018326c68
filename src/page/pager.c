#include "postgres.h"

#include "access/xloginsert.h"

#include "compat.h"
#include "page/pager.h"
#include "page/recent_buffers.h"

/* What rd_amcache points to. */
typedef struct Cache
{
	BlockNumber targets[RPF_AREAS];
	BlockNumber least_blocks;			 /* the file never shrinks */
	double value[FLEXIBLE_ARRAY_MEMBER]; /* any bytes, aligned */
} Cache;

void
rpf_report_damage(Relation relation, BlockNumber block, const char *problem)
{
	ereport(ERROR, (errcode(ERRCODE_INDEX_CORRUPTED),
					errmsg("index \"%s\" is corrupted at block %u: %s",
						   RelationGetRelationName(relation), block, problem),
					errhint("Please REINDEX it.")));
	pg_unreachable();
}

BlockNumber
rpf_block_count(RpfPager *pager)
{
	Cache *cache;

	pager->known_blocks = RelationGetNumberOfBlocks(pager->relation);
	cache = pager->relation->rd_amcache;
	if (cache != NULL)
		cache->least_blocks = pager->known_blocks;
	return pager->known_blocks;
}

BlockNumber
rpf_known_block_count(RpfPager *pager)
{
	return pager->known_blocks > 0 ? pager->known_blocks : rpf_block_count(pager);
}

/* Counting the blocks takes a system call, which a short statement is spared. */
bool
rpf_has_block(RpfPager *pager, BlockNumber block)
{
	const Cache *cache = pager->relation->rd_amcache;

	return block < pager->known_blocks || (cache != NULL && block < cache->least_blocks) ||
		   block < rpf_block_count(pager);
}

char *
rpf_lock_page(RpfPager *pager, BlockNumber block, int mode)
{
	Assert(!pager->is_locked);
	RPF_ASSERT_NO_PAGE_LOCKED();
	if (!BufferIsValid(pager->buffer) || pager->block != block)
	{
		if (!rpf_has_block(pager, block))
			return NULL;
		rpf_unpin_page(pager);
		pager->buffer =
			rpf_read_buffer(pager->relation, block, pager->strategy, &pager->slow_reads);
		pager->block = block;
	}
	LockBuffer(pager->buffer, mode);
	pager->is_locked = true;
	return BufferGetPage(pager->buffer);
}

const char *
rpf_locked_page(const RpfPager *pager, BlockNumber block)
{
	return pager->is_locked && pager->block == block ? BufferGetPage(pager->buffer) : NULL;
}

void
rpf_unlock_page(RpfPager *pager)
{
	Assert(pager->is_locked && pager->edit == NULL);
	LockBuffer(pager->buffer, BUFFER_LOCK_UNLOCK);
	pager->is_locked = false;
}

void
rpf_unpin_page(RpfPager *pager)
{
	Assert(!pager->is_locked);
	if (BufferIsValid(pager->buffer))
		ReleaseBuffer(pager->buffer);
	pager->buffer = InvalidBuffer;
}

bool
rpf_copy_page(RpfPager *pager, BlockNumber block, char *copy)
{
	char *page = rpf_lock_page(pager, block, BUFFER_LOCK_SHARE);

	if (page == NULL)
		return false;
	memcpy(copy, page, BLCKSZ);
	rpf_unlock_page(pager);
	return !PageIsNew(copy);
}

void *
rpf_edit_page(RpfPager *pager, const void *address)
{
	char *page = BufferGetPage(pager->buffer);
	int flags = PageIsNew(page) ? GENERIC_XLOG_FULL_IMAGE : 0;

	Assert(pager->is_locked && pager->edit == NULL);
	Assert((const char *) address >= page && (const char *) address < page + BLCKSZ);
	pager->edit = GenericXLogStart(pager->relation);
	return GenericXLogRegisterBuffer(pager->edit, pager->buffer, flags) +
		   ((const char *) address - page);
}

void
rpf_log_and_unlock_page(RpfPager *pager)
{
	GenericXLogFinish(pager->edit);
	pager->edit = NULL;
	rpf_unlock_page(pager);
}

void
rpf_create_metapage(Relation relation, ForkNumber fork, const char *page)
{
	Buffer buffer = ReadBufferExtended(relation, fork, P_NEW, RBM_NORMAL, NULL);

	/* Truncation in place rebuilds an index without invalidating its cache. */
	if (relation->rd_amcache != NULL)
		pfree(relation->rd_amcache);
	relation->rd_amcache = NULL;

	rpf_fill_buffer(buffer, page, fork == INIT_FORKNUM || RelationNeedsWAL(relation));
}

void
rpf_fill_buffer(Buffer buffer, const char *page, bool is_logged)
{
	RPF_ASSERT_NO_PAGE_LOCKED();
	LockBuffer(buffer, BUFFER_LOCK_EXCLUSIVE);
	START_CRIT_SECTION();
	memcpy(BufferGetPage(buffer), page, BLCKSZ);
	MarkBufferDirty(buffer);
	if (is_logged)
		log_newpage_buffer(buffer, true);
	END_CRIT_SECTION();
	UnlockReleaseBuffer(buffer);
}

void
rpf_prefetch_records(RpfPager *pager, const RpfRecordId *ids, size_t count)
{
	RpfBlockList list = {palloc(sizeof(BlockNumber) * count), 0, 0};

	for (size_t i = 0; i < count; i++)
		if (rpf_id_block(ids[i]) < rpf_known_block_count(pager))
			list.blocks[list.count++] = rpf_id_block(ids[i]);
	rpf_prefetch_blocks(pager->relation, &list);
	pfree(list.blocks);
}

const void *
rpf_cached_value(const RpfPager *pager)
{
	const Cache *cache = pager->relation->rd_amcache;

	return cache != NULL ? cache->value : NULL;
}

void
rpf_cache_value(RpfPager *pager, const void *value, size_t size)
{
	Cache *cache;

	if (pager->relation->rd_amcache != NULL)
		return;
	cache = MemoryContextAlloc(pager->relation->rd_indexcxt, sizeof(Cache) + size);
	memcpy(cache->targets, pager->targets, sizeof(cache->targets));
	cache->least_blocks = pager->known_blocks;
	memcpy(cache->value, value, size);
	pager->relation->rd_amcache = cache;
}

BlockNumber *
rpf_target_block(RpfPager *pager, RpfArea area)
{
	Cache *cache = pager->relation->rd_amcache;

	return cache != NULL ? &cache->targets[area] : &pager->targets[area];
}
