#!/usr/bin/env bash
# make.sh VERSION BIN: makes a release's images, as root, with that release's programs in BIN.
# Beside each image goes a list of its files with their SHA-256, as that release reads them.
set -euo pipefail
out=$(dirname "$(readlink -f "$0")")/$1
PATH=$(readlink -f "$2"):$PATH
mkdir "$out"
cd "$(mktemp -d)"
trap '! mountpoint -q mnt || fusermount3 -uz mnt; rm -rf "$PWD"' EXIT
mkdir -p mnt tree/etc tree/deep/er

seq 60000 >tree/numbers
seq 20 >tree/etc/inline
for i in $(seq 150); do seq "$i" $((i * 9)) >"tree/deep/er/$i"; done
ln tree/numbers tree/deep/twin
ln -s ../numbers tree/etc/link
truncate -s 3M tree/sparse && echo end >>tree/sparse
setfattr -n user.note -v kept tree/numbers

mkbuddyfs -q -d tree --free 1M built.img
mkbuddyfs -q -d tree --free 1M -z zlib compressed.img
mkbuddyfs -q -d tree --free 1M -z zstd zstd.img
mkbuddyfs -q -d tree --free 1M --erofs view.img
cp tree/numbers tree/copy
mkbuddyfs -q -d tree --free 1M --dedup shared.img
rm tree/copy
mkbuddyfs -q --scheme fibonacci aged.img 8M
buddyfs age -q --workload logs --fill 0.6 aged.img >/dev/null

# crash IMAGE SYNCS: the kill leaves a file that was deleted while open, and one that was being
# overwritten. Enough small syncs leave a journal too.
crash() {
    mkbuddyfs -q -d tree "$1" 16M
    mount.buddyfs -f "$1" mnt &
    until mountpoint -q mnt; do sleep 0.1; done
    seq 9000 >mnt/deleted
    exec 3<mnt/deleted
    rm mnt/deleted
    echo synced | dd of=mnt/numbers bs=1 seek=5000 conv=notrunc,fsync status=none
    seq "$2" | dd of=mnt/log bs=4 oflag=sync status=none
    echo unsynced | dd of=mnt/numbers bs=1 seek=200000 conv=notrunc status=none
    kill -9 $!
    wait || true
    exec 3<&-
    fusermount3 -uz mnt
}
crash killed.img 1
crash journal.img 30
(($(od -An -j40 -N1 -tu1 journal.img) & 32)) || { echo "no journal was left; try again" >&2 && exit 1; }

for name in built compressed zstd view shared aged killed journal; do
    xz -c $name.img >"$out/$name.img.xz"
    buddyfs extract -q $name.img $name
    (cd $name && find . -type f | LC_ALL=C sort | xargs sha256sum) >"$out/$name.sha256"
done
