# shellcheck shell=bash
# The one file that a script sources to get the whole library.

# shellcheck source=tools/lib/common.sh
. "${BASH_SOURCE[0]%/*}/common.sh"
# shellcheck source=tools/lib/packages.sh
. "$root/tools/lib/packages.sh"
# shellcheck source=tools/lib/server.sh
. "$root/tools/lib/server.sh"
# shellcheck source=tools/lib/build.sh
. "$root/tools/lib/build.sh"
# shellcheck source=tools/lib/sanitize.sh
. "$root/tools/lib/sanitize.sh"
