# shellcheck shell=bash
# What every script needs: the checkout, messages, and a scratch directory that goes away on exit.

set -euo pipefail
# As root, what is made here must be readable by the server's user.
((EUID != 0)) || umask 022

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
cache=${XDG_CACHE_HOME:-$HOME/.cache}/rpforest
# shellcheck disable=SC2034  # read by the scripts that source this file
readonly root cache

say() {
	printf '%s\n' "$*" >&2
}

die() {
	say "${0##*/}: $*"
	exit 2
}

# Print the comment that opens the running script.
usage() {
	sed -n '2,/^[^#]/s/^# \{0,1\}//p' "$0"
}

# need_value "$@": the option in $1 must be followed by a value.
need_value() {
	(($# >= 2)) || die "$1 needs a value"
}

# quietly COMMAND...: show the command's output only if it fails.
quietly() {
	local output
	output=$("$@" 2>&1) || {
		say "$output"
		return 1
	}
}

# PostgreSQL refuses to run as root, so root lends the work to nobody.
unprivileged() {
	if ((EUID == 0)); then
		HOME=$scratch setpriv --reuid=nobody --regid="$(id -g nobody)" --clear-groups -- "$@"
	else
		"$@"
	fi
}

# Make a directory that only the user of unprivileged() can enter.
make_unprivileged_dir() {
	mkdir -m 700 "$1"
	((EUID != 0)) || chown nobody: "$1"
}

# Set $scratch to a new directory, removed however the script ends.
make_scratch() {
	scratch=$(mktemp -d "${TMPDIR:-/tmp}/rpforest.XXXXXX")
	trap remove_scratch EXIT
	chmod 755 "$scratch"
}

remove_scratch() {
	local job pid_file
	trap '' INT TERM HUP
	for job in $(jobs -p); do
		kill "$job" 2>/dev/null || true
	done
	# An interrupted TAP test leaves servers of its own here, beside ours.
	while IFS= read -r -d '' pid_file; do
		(cd / && unprivileged pg_ctl stop --silent --mode=immediate -D "${pid_file%/*}") || true
	done < <(find "$scratch" -name postmaster.pid -print0)
	rm -rf "$scratch"
}
