#!/bin/sh
# static-library.sh OUTPUT MAP OBJCOPY AR OWN_ARCHIVE NEEDED_ARCHIVE... -- CC...
#
# Makes a static library that exports only the symbols of the version script MAP, as the shared one
# does. In a plain archive, names like table_add would clash with those of the user's program.
set -eu
output=$1 map=$2 objcopy=$3 ar=$4 own=$5
shift 5
needed=
while [ "$1" != -- ]; do
    needed="$needed $1"
    shift
done
shift
object=$output.o

# shellcheck disable=SC2086 # the archives' paths are relative, and have no spaces
"$@" -r -nostdlib -fno-lto -o "$object" -Wl,--whole-archive "$own" -Wl,--no-whole-archive $needed
# The compiler's own helpers must stay global, to be merged with the program's.
{ sed -n 's/^ *\(buddy[a-z_*]*\);$/\1/p' "$map" && echo '__*'; } >"$output.kept"
"$objcopy" --wildcard --keep-global-symbols="$output.kept" "$object"
rm -f "$output"
"$ar" rcsD "$output" "$object"
rm "$object" "$output.kept"
