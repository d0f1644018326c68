# shellcheck shell=bash disable=SC2154  # common.sh sets $root; server.sh sets $pg_config
# Building the extension outside the source tree, once for each server and set of flags.

# Whether the compiler that built the server is here, as a plain `make` expects.
has_server_compiler() {
	command -v "$("$pg_config" --cc | cut -d' ' -f1)" >/dev/null
}

# Set $make_settings to what PGXS needs on this machine. A server packaged elsewhere, as
# conda-forge's is, may record a compiler that is absent here and warnings that ours lacks.
choose_make_settings() {
	local flag flags=()
	make_settings=("PG_CONFIG=$pg_config" "COPT=${COPT:-}")
	if ! has_server_compiler; then
		for flag in $("$pg_config" --cflags); do
			if [[ $flag != -W* ]] || gcc -Wformat -Werror "$flag" -E -xc /dev/null &>/dev/null; then
				flags+=("$flag")
			fi
		done
		make_settings+=(CC=gcc "CFLAGS=${flags[*]} ${COPT:-}")
	fi
}

# Fill $build with links to the sources. Unlike VPATH, this never picks up the objects that a
# plain `make` left in the checkout for another server.
link_sources() {
	local file
	for file in Makefile rpforest{,_vector}.control sql expected test packaging; do
		ln -sfn "$root/$file" "$build/$file"
	done
	find "$build" -xtype l -delete
	while IFS= read -r file; do
		[[ ! -L $build/$file ]] || continue
		mkdir -p "$build/${file%/*}"
		ln -s "$root/$file" "$build/$file"
	done < <(cd "$root" && find src -type f ! -name '*.o' ! -name '*.bc' ! -name '*.d')
	# conda-forge's 18 was configured against a C library that still had this header.
	echo '#include <locale.h>' >"$build/xlocale.h"
}

# Make sees changed sources and headers, but not a changed Makefile, server or list of files.
drop_stale_objects() {
	local inputs
	inputs=$({
		"$pg_config" --version
		find "$root/src" -type f | grep -E '\.(c|h)$' | sort
		cat "$root/Makefile"
	} | cksum)
	[[ $inputs != "$(cat "$build/inputs" 2>/dev/null)" ]] || return 0
	find "$build" \( -name '*.o' -o -name '*.so' -o -name '*.d' \) -delete
	echo "$inputs" >"$build/inputs"
}

# Set $build to the directory for this server and these flags.
locate_build() {
	local key
	choose_make_settings
	key=$(cksum <<<"$root ${make_settings[*]}")
	build=$root/build/pg$(server_major)-${key%% *}
}

# make_extension ARGUMENT...: run make in $build, which is incremental from run to run.
make_extension() {
	locate_build
	mkdir -p "$build"
	(
		flock 9
		link_sources
		drop_stale_objects
		make -C "$build" -j"$(nproc)" --silent "${make_settings[@]}" "$@" 9>&-
	) 9>"$build/lock"
}

# install_extension DESTDIR
install_extension() {
	make_extension install DESTDIR="$1" >&2 || die "the build failed"
}
