# shellcheck shell=bash disable=SC2154  # tools/test sets $root, $pg_config and the rest
# The lint suite of tools/test. It runs in the checkout's root.

# source_files FIND-TEST...: the project's own files, also where there is no git.
source_files() {
	find . \( -name .git -o -path ./build -o -name dist -o -name '.*cache' -o -name '*venv' \) -prune \
		-o -type f \( "$@" \) -printf '%P\n' | sort
}

# need_llvm_tool NAME: print the command of LLVM 14, since layouts and checks change from one
# release to the next; or the system's own where 14 is not to be had.
need_llvm_tool() {
	local tool=$1-14
	if ! command -v "$tool" >/dev/null && has_apt; then
		! can_be_root || update_package_lists
		[[ $(apt-cache madison "$tool") ]] || tool=$1
		need_packages "$tool"
	fi
	command -v "$tool" || echo "$1"
}

check_c_layout() {
	source_files -name '*.[ch]' | xargs -r "$1" --dry-run --Werror
}

# Assertions are on so that the analyser learns what they promise.
check_c() {
	local flags
	read -r -a flags < <("$pg_config" --cppflags)
	flags+=(-std=gnu11 -DUSE_ASSERT_CHECKING -Isrc -Itest/unit -Itest/fuzz
		-isystem "$("$pg_config" --includedir-server)")
	source_files -name '*.c' | xargs -r -P "$(nproc)" -I FILE "$1" --quiet FILE -- "${flags[@]}" 2>&1 |
		sed '/ generated\.$/d'
}

check_warnings() {
	COPT=-Werror make_extension all
}

# No result shows that the compiler has dropped a prefetch. rpf_load_line() is the way that it keeps.
check_prefetches() {
	local bare
	bare=$(grep -r -l __builtin_prefetch src --include='*.[ch]')
	[[ $bare == src/core/kernels.h ]] || die "use rpf_load_line() in place of __builtin_prefetch: $bare"
	gcc -O2 -Isrc -S -o - -xc - <<-'EOF' | grep -E '^\s+(prefetch|prfm)' >/dev/null || die "a loop of prefetches is dropped"
		#include "core/kernels.h"
		static void some(RpfLines *lines) { rpf_load_lines(lines, 24); }
		void probe(RpfLines first, RpfLines second) { some(&first); some(&second); }
	EOF
}

check_shell() {
	{
		source_files -name '*.sh'
		source_files ! -name '*.*' | xargs grep -l -E '^#!.*\b(ba)?sh$'
	} | xargs shellcheck
}

check_python_style() {
	ruff check --no-cache .
	ruff format --no-cache --check .
}

# Each top directory is a program of its own, with its own module names.
check_python_types() {
	local directory files
	files=$(source_files -name '*.py' ! -path '*/test/*' ! -path '*/tests/*' ! -name 'test_*')
	for directory in $(cut -d/ -f1 <<<"$files" | uniq); do
		grep "^$directory" <<<"$files" | xargs mypy --cache-dir="$root/build/mypy/$directory"
	done
}

# Compiling a TAP test opens its log, hence TESTDIR.
check_perl() {
	local file library
	library=$(tap_library_path)
	for file in $(source_files -name '*.p[lm]'); do
		PERL5LIB=$library TESTDIR=$scratch quietly perl -c "$file"
	done
}

suite_lint() {
	local clang_format clang_tidy
	clang_format=$(need_llvm_tool clang-format)
	clang_tidy=$(need_llvm_tool clang-tidy)
	need_command shellcheck shellcheck
	need_packages libipc-run-perl
	need_python_packages
	step layers python -B tools/check_layers.py
	step clang-format check_c_layout "$clang_format"
	step clang-tidy check_c "$clang_tidy"
	step "build with -Werror" check_warnings
	step prefetches check_prefetches
	step shellcheck check_shell
	step ruff check_python_style
	step mypy check_python_types
	step "perl -c" check_perl
}
