#!/bin/sh
# Packs HEAD as a Go module zip in the given folder, laid out so that the folder
# can be named in GOPROXY. The version is the commit's pseudo-version, so it can
# never be mistaken for a release in someone's module cache.
set -eu

module=$(go list -m)
version=v0.0.0-$(TZ=UTC git show -s --format=%cd --date=format-local:%Y%m%d%H%M%S HEAD)-$(git rev-parse HEAD | cut -c 1-12)
dir=$1/$module
mkdir -p "$dir/@v"

# A module's zip leaves out the modules nested in it.
nested=$(git ls-tree -r --name-only HEAD | sed -n 's|^\(.*\)/go\.mod$|:!\1|p')
# shellcheck disable=SC2086 # One pathspec for each word.
git archive --prefix="$module@$version/" -o "$dir/@v/$version.zip" HEAD -- . $nested
git show HEAD:go.mod >"$dir/@v/$version.mod"
printf '{"Version": "%s"}\n' "$version" | tee "$dir/@latest" >"$dir/@v/$version.info"
: >"$dir/@v/list"
echo "$module $version is in $1"
