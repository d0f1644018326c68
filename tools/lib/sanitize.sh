# shellcheck shell=bash disable=SC2034,SC2154  # variables are shared with the rest of the library
# A server with assertions, ASan and UBSan, built once from the distribution's source package.

# PGXS hands these flags on to the extension.
readonly sanitizer_flags='-fno-omit-frame-pointer -fsanitize=address,undefined -fno-sanitize-recover=all'

# PostgreSQL frees little at exit, and measures its stack depth by the addresses of locals.
export_sanitizer_options() {
	export ASAN_OPTIONS=detect_leaks=0:detect_stack_use_after_return=0:abort_on_error=1
	export UBSAN_OPTIONS=print_stacktrace=1:abort_on_error=1
}

# fetch_source_package NAME: unpack it into ./source. The lists are private, so the system needs
# no deb-src lines.
fetch_source_package() {
	local version apt=(apt-get -qq -o "Dir::Etc::SourceList=$PWD/sources.list" -o Dir::Etc::SourceParts=-
		-o "Dir::State::Lists=$PWD/lists" -o "Dir::Cache=$PWD/lists")
	mkdir -p lists/partial
	apt-cache madison "$1" |
		awk '$NF == "Packages" { sub("/", " ", $6); print "deb-src", $5, $6 }' | sort -u >sources.list
	"${apt[@]}" update || return
	# A mirror may lack the files of the newest version that it lists.
	for version in $(apt-cache madison "$1" | awk '{ print $3 }'); do
		"${apt[@]}" source --download-only "$1=$version" || continue
		dpkg-source -x "$1_$version.dsc" source
		return
	done
	return 1
}

# compile_sanitized_server PREFIX: build ./source and install it.
compile_sanitized_server() {
	local part
	cd source &&
		./configure --prefix="$1" --enable-cassert --enable-debug --enable-tap-tests \
			--without-readline --without-zlib --without-icu CFLAGS="-O1 $sanitizer_flags" || return
	# The caller's $COPT is for the extension: the server has warnings under the sanitizers. These
	# flags nearly halve the server's compile time, and keep the line numbers for a report.
	for part in . contrib; do
		COPT='-Og -g1' nice make -C "$part" -j"$(nproc)" install || return
	done
}

# Set $pg_config to the sanitized server's, building the server if the cache lacks it.
use_sanitized_server() {
	local major prefix
	[[ -z ${pg_config:-} ]] || die "--sanitize brings its own server; leave out --pg-config"
	has_apt || die "--sanitize builds the server from a Debian source package, and needs apt-get"
	major=$(debian_postgres_major)
	prefix=$cache/postgresql-$major-sanitized
	pg_config=$prefix/bin/pg_config
	export_sanitizer_options
	mkdir -p "$cache"
	(
		flock 9
		[[ ! -e $prefix/complete ]] || exit 0
		need_packages gcc make libc6-dev bison flex dpkg-dev bzip2 libipc-run-perl
		say "Building PostgreSQL $major with assertions and sanitizers into $prefix (once)."
		update_package_lists
		mkdir "$scratch/postgresql"
		cd "$scratch/postgresql" || exit
		quietly fetch_source_package "postgresql-$major" || die "could not fetch the source package"
		compile_sanitized_server "$prefix" >build.log 2>&1 || die "$(tail -n 30 ../build.log)"
		touch "$prefix/complete"
		rm -rf "$scratch/postgresql"
	) 9>"$prefix.lock"
}

# sanitizer_reports DIRECTORY: print the reports in the logs under it; fail if there are none.
# ASan cannot see inside a memory context, but the server's own checks warn of overruns there.
sanitizer_reports() {
	grep -r -h -a -E -A 30 --include='*.log' --include='regress_log_*' \
		-e 'runtime error:|ERROR: AddressSanitizer|^TRAP: ' \
		-e 'WARNING: +(detected write past chunk end|problem in |.* leak: )' "$1"
}
