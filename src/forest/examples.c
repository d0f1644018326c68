#include "postgres.h"

#include "forest/chunks.h"
#include "forest/examples.h"
#include "forest/meta.h"
#include "page/locks.h"
#include "page/space.h"

static size_t
size_of(const RpfStoredExamples *stored)
{
	return (size_t) stored->count * stored->length * rpf_element_size(stored->type);
}

static RpfChunkReader
reader_of(const RpfStoredExamples *stored)
{
	return (RpfChunkReader){stored->link, RPF_FRAME_CHUNK, size_of(stored)};
}

void
rpf_list_example_chunks(RpfIndex *index, RpfLinks *links)
{
	RpfChunkReader reader = reader_of(&index->meta.examples);

	reader.links = links;
	rpf_read_chunks(index, &reader);
}

/*
 * The frame's lock keeps VACUUM from taking the new chunks for stranded ones. After an error or a
 * crash, either the old ones or the new ones are that, so upkeep is made due.
 */
void
rpf_keep_examples(RpfIndex *index, const RpfExamples *examples)
{
	RpfStoredExamples stored = {{0}, examples->count, examples->length, examples->type};
	RpfLinks old = {0};

	rpf_acquire_lock(index->relation, RPF_FRAME_LOCK);
	rpf_read_meta(index);
	rpf_note_change(index);
	rpf_list_example_chunks(index, &old);
	stored.link = rpf_write_chunks(index, NULL, examples->elements, size_of(&stored));
	rpf_publish_examples(index, &stored);
	rpf_free_records(&index->pager, &old);
	rpf_release_lock(index->relation, RPF_FRAME_LOCK);
	RPF_FREE(&old);
}

/* Returns false for damage. The loop goes round again only if another backend has replaced them. */
static bool
try_load(RpfIndex *index, RpfExamples *examples)
{
	rpf_read_meta(index);
	for (;;)
	{
		RpfStoredExamples stored = index->meta.examples;
		RpfChunkReader reader = reader_of(&stored);
		RpfVector all = {reader.bytes = palloc(reader.size), stored.count * stored.length,
						 stored.type};

		*examples = (RpfExamples){reader.bytes, stored.count, stored.length, stored.type};
		if (rpf_read_chunks(index, &reader).outcome == RPF_FOUND)
			return rpf_find_non_finite(&all) < 0;
		pfree(reader.bytes);
		rpf_read_meta(index);
		if (rpf_links_equal(stored.link, index->meta.examples.link))
			return false;
	}
}

RpfExamples
rpf_load_examples(RpfIndex *index)
{
	RpfExamples examples;

	if (!try_load(index, &examples))
		rpf_corrupted(index, index->meta.examples.link.block, RPF_BAD_EXAMPLES);
	return examples;
}

bool
rpf_examples_are_sound(RpfIndex *index)
{
	RpfExamples examples;

	return try_load(index, &examples);
}
