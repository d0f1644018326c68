/* The planner's paths through an index, with those that the server would not find by itself. */
#ifndef RPF_PATHS_H
#define RPF_PATHS_H

/* Planning a query on the table loads the library, so this is in time without preloading. */
extern void rpf_add_paths(void);

#endif
